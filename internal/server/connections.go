package server

import (
	"bytes"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"example.com/ambit/internal/service/fairness"
)

const (
	// A header takes bytesPerLine beyond its text, which is held twice, counting the collector's slack.
	bytesPerLine = 512
	// Under TLS the lines cannot be counted as they come, so each byte is taken to cost this many.
	bytesPerEncryptedByte = 8
)

// A listener gives each connection a seat.
type listener struct {
	*net.TCPListener
	seats     *fairness.Seats
	most      int
	encrypted bool
	logger    *slog.Logger
	warnings  rate.Sometimes
}

func newListener(socket net.Listener, most int, encrypted bool, logger *slog.Logger) *listener {
	return &listener{
		TCPListener: socket.(*net.TCPListener),
		seats:       fairness.NewSeats(most),
		most:        most,
		encrypted:   encrypted,
		logger:      logger,
		warnings:    rate.Sometimes{Interval: time.Minute},
	}
}

func (l *listener) Accept() (net.Conn, error) {
	socket, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	seat := l.seats.Take(func() {
		l.warnings.Do(func() {
			l.logger.Warn("connections are being closed to make room (limit max-connections)", "limit", l.most)
		})
		_ = socket.Close() // its reader hears of it
	})
	return &connection{TCPConn: socket, seat: seat, encrypted: l.encrypted}, nil
}

// A connection counts its headers as they come, since no handler sees those that never end.
type connection struct {
	*net.TCPConn
	seat      *fairness.Seat
	encrypted bool
	// serving is set from the end of a request's headers until it has been answered.
	serving     atomic.Bool
	headerBytes atomic.Int64
}

func (c *connection) Read(into []byte) (int, error) {
	n, err := c.TCPConn.Read(into)
	if c.serving.Load() {
		return n, err
	}
	cost := int64(bytesPerEncryptedByte * n)
	if !c.encrypted {
		cost = int64(2*n + bytesPerLine*bytes.Count(into[:n], []byte("\n")))
	}
	total := c.headerBytes.Add(cost)
	if more := total/fairness.BytesPerSeat - (total-cost)/fairness.BytesPerSeat; more > 0 {
		c.seat.Grow(int(more))
	}
	return n, err
}

func (c *connection) Close() error {
	c.seat.Leave()
	return c.TCPConn.Close()
}

func connectionOf(conn net.Conn) *connection {
	if encrypted, is := conn.(*tls.Conn); is {
		conn = encrypted.NetConn()
	}
	return conn.(*connection)
}

func noteState(conn net.Conn, state http.ConnState) {
	c := connectionOf(conn)
	c.serving.Store(state == http.StateActive)
	if state != http.StateIdle {
		return
	}
	if extra := c.headerBytes.Swap(0) / fairness.BytesPerSeat; extra > 0 {
		c.seat.Grow(-int(extra))
	}
}

type seatKey struct{}

func withSeat(ctx context.Context, conn net.Conn) context.Context {
	return context.WithValue(ctx, seatKey{}, connectionOf(conn).seat)
}

func seatOf(r *http.Request) *fairness.Seat {
	return r.Context().Value(seatKey{}).(*fairness.Seat)
}

// seatsOfStream is what a request of HTTP/2 counts as, since many share one connection.
func seatsOfStream(r *http.Request) int {
	cost := len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			cost += len(name) + len(value) + bytesPerLine
		}
	}
	return 1 + cost/fairness.BytesPerSeat
}
