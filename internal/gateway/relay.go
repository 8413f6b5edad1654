package gateway

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"time"
)

// A relay takes the server's answer to the client, one message at a time. An event goes on as soon as it is whole.
type relay struct {
	client  http.ResponseWriter
	message *message
	header  http.Header
	seal    func(session string) string
	// edit returns a message as the client may see it, or nil to leave it as it is.
	edit func(data []byte) []byte

	status    int
	streaming bool
	// pending is the message so far, and line is where its last line begins.
	pending []byte
	line    int
	err     error
}

const (
	// longestAnswer bounds one message of the server's.
	longestAnswer = 64 << 20
	// slowestClient is how long one may leave a message unread.
	slowestClient = time.Minute
)

var errTooLong = fmt.Errorf("a message is larger than %d bytes", longestAnswer)

func (r *relay) Header() http.Header { return r.header }

func (r *relay) Flush() { r.WriteHeader(http.StatusOK) }

func (r *relay) WriteHeader(status int) {
	if r.status != 0 {
		return
	}
	r.status = status
	// The client would take a challenge as being about its own token, and would carry that token to a redirect.
	if status == http.StatusUnauthorized || status == http.StatusForbidden || status/100 == 3 {
		r.err = fmt.Errorf("it answered %d: check its URL and its credential", status)
		return
	}
	header := r.client.Header()
	copyHeaders(header, r.header, "Content-Type", "Allow", "Retry-After")
	if session := r.header.Get(sessionHeader); session != "" {
		header.Set(sessionHeader, r.seal(session))
	}
	r.streaming = mediaType(r.header) == streamType
	if r.streaming {
		header.Set("X-Accel-Buffering", "no")
		r.client.WriteHeader(status)
		r.send(nil)
	}
}

func (r *relay) Write(data []byte) (int, error) {
	r.WriteHeader(http.StatusOK)
	for line := range bytes.Lines(data) {
		if len(r.pending)+len(line) > longestAnswer {
			r.err = cmp.Or(r.err, errTooLong)
		}
		if r.err != nil {
			break
		}
		r.pending = append(r.pending, line...)
		if r.streaming && line[len(line)-1] == '\n' {
			r.endLine()
		}
	}
	return len(data), r.err
}

// endLine sends the event if a blank line has ended it. A comment, which keeps a stream alive, waits for none.
func (r *relay) endLine() {
	blank := len(bytes.TrimRight(r.pending[r.line:], "\r\n")) == 0
	if blank || r.line == 0 && r.pending[0] == ':' {
		r.send(r.editEvent(r.pending))
		r.pending = nil
	}
	r.line = len(r.pending)
}

func (r *relay) editEvent(event []byte) []byte {
	var data, others []byte
	for line := range bytes.Lines(event) {
		if value, isData := bytes.CutPrefix(line, []byte("data:")); isData {
			data = append(data, value...)
		} else if len(bytes.TrimSpace(line)) > 0 {
			others = append(others, line...)
		}
	}
	if edited := r.edit(data); edited != nil {
		return fmt.Appendf(others, "data: %s\n\n", edited)
	}
	return event
}

func (r *relay) send(data []byte) {
	control := http.NewResponseController(r.client)
	_ = control.SetWriteDeadline(time.Now().Add(slowestClient)) // a writer may have no deadlines
	_, r.err = r.client.Write(data)
	if r.streaming {
		r.err = cmp.Or(r.err, control.Flush())
	}
	_ = control.SetWriteDeadline(time.Time{})
}

// finish sends an answer that is no stream. Of a stream it drops an event that was cut short, as a client would.
func (r *relay) finish() {
	r.WriteHeader(http.StatusOK)
	switch {
	case r.streaming && r.err != nil:
		panic(http.ErrAbortHandler) // a cut connection tells the client that it has not had everything
	case r.streaming:
	case r.err != nil:
		r.message.fail(r.client, upstreamFault(r.err))
	default:
		if edited := r.edit(r.pending); edited != nil {
			r.pending = edited
		}
		r.client.WriteHeader(r.status)
		r.send(r.pending)
	}
}

// abort is how a handler behind a Guard says that the answer which it began is not whole.
func abort(w http.ResponseWriter, cause error) {
	r := w.(*relay)
	r.err = cmp.Or(r.err, cause)
}
