// Package webhook posts one message, signed as the Standard Webhooks specification says.
// It keeps nothing, and does not try again.
package webhook

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Timeout is how long an endpoint has to answer.
const Timeout = 10 * time.Second

const secretPrefix = "whsec_"

func NewSecret() string {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // it never fails
	return secretPrefix + base64.StdEncoding.EncodeToString(key)
}

// A Message has the same ID and Body at every try.
type Message struct {
	URL, Secret, ID string
	Body            []byte
	// FromTenant is set if a tenant chose the address.
	FromTenant bool
}

// A Sender has one transport for the addresses that tenants choose, which must be guarded, and one for the platform's.
type Sender struct{ Tenants, Platform http.RoundTripper }

// Send returns nil once the endpoint has answered with success. Its error holds neither the
// address, which may have a token in it, nor anything of the answer but its status.
func (s Sender) Send(ctx context.Context, m Message) error {
	ctx, cancel := context.WithTimeout(ctx, Timeout)
	defer cancel()
	request, err := m.signed(ctx, time.Now())
	if err != nil {
		return err
	}
	transport := s.Platform
	if m.FromTenant {
		transport = s.Tenants
	}
	response, err := transport.RoundTrip(request) // which follows no redirect
	if err != nil {
		return describe(ctx, err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 4096) // so that the connection can be used again
	if response.StatusCode/100 != 2 {
		return fmt.Errorf("the endpoint answered with the status %d", response.StatusCode)
	}
	return nil
}

func (m Message) signed(ctx context.Context, now time.Time) (*http.Request, error) {
	key, err := base64.StdEncoding.DecodeString(strings.TrimPrefix(m.Secret, secretPrefix))
	if err != nil || len(key) == 0 {
		return nil, errors.New("its secret is missing: give it a new one")
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, m.URL, bytes.NewReader(m.Body))
	if err != nil {
		return nil, errors.New("its address cannot be used")
	}
	timestamp := strconv.FormatInt(now.Unix(), 10)
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(m.ID + "." + timestamp + "."))
	mac.Write(m.Body)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Webhook-Id", m.ID)
	request.Header.Set("Webhook-Timestamp", timestamp)
	request.Header.Set("Webhook-Signature", "v1,"+base64.StdEncoding.EncodeToString(mac.Sum(nil)))
	return request, nil
}

// describe passes on what went wrong in connecting. Other errors may quote what the endpoint sent.
func describe(ctx context.Context, err error) error {
	_, connecting := errors.AsType[*net.OpError](err)
	_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
	switch {
	case ctx.Err() != nil:
		return fmt.Errorf("the endpoint did not answer within %v", Timeout)
	case connecting || untrusted:
		return err
	}
	return errors.New("the endpoint closed the connection, or did not answer in HTTP")
}
