package web

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
)

// A Size picks the limit on a body.
type Size uint8

const (
	Small Size = iota
	Large
)

const (
	// smallBody is the length that a connection's own allowance covers, so that no flood keeps out a check.
	smallBody = 8 << 10
	// A body is held as it came, in a decoder's buffer, and as strings. A stranger's may hold tokens to parse, too.
	copiesOfBody, copiesOfStrangersBody = 3, 16
	// bytesPerObject and bytesPerValue are what JSON grows by when it is parsed.
	bytesPerObject, bytesPerValue = 320, 64
	// lightJSON is how far JSON may grow with no charge and no turn: about as far as twenty checks.
	lightJSON = 12 << 10
)

// IsSmall reports whether a request's body costs no more to read than to refuse.
func IsSmall(r *http.Request) bool { return r.ContentLength >= 0 && r.ContentLength <= smallBody }

// ReadBody refuses a body past its limit or past its payer's share, without reading it where its length is declared.
func (s *Site) ReadBody(w http.ResponseWriter, r *http.Request, size Size) (body []byte, err error) {
	limit, name := cmp.Or(s.Sizes.Body, DefaultLimits.Body), "max-body"
	if size == Large {
		limit, name = cmp.Or(s.Sizes.File, DefaultLimits.File), "max-file"
		Extend(w, LongWork)
	}
	account, _ := w.(*Account)
	switch {
	case r.Body == nil || r.ContentLength > limit:
	case r.ContentLength >= 0:
		body, err = account.grow(nil, r.ContentLength)
		if err == nil {
			body = body[:r.ContentLength]
			_, err = io.ReadFull(r.Body, body)
		}
	default:
		body, err = account.readChunks(r.Body, limit)
	}
	switch {
	case r.ContentLength > limit || int64(len(body)) > limit:
		return nil, model.Errorf(model.CodeTooLarge, "the request body is larger than %d bytes (limit %s)", limit, name)
	case err != nil && model.AsError(err) == nil:
		return nil, model.Invalid("the request body could not be read: %v", err)
	case err != nil:
		return nil, err
	case account != nil:
		account.bodyRead = true
	}
	return body, nil
}

// grow gives a body room for a length, once that has been paid for. With no account it is free.
func (a *Account) grow(body []byte, length int64) ([]byte, error) {
	if a != nil && length > smallBody {
		copies := int64(copiesOfBody)
		if a.IsStrangers() {
			copies = copiesOfStrangersBody
		} else if length > DefaultLimits.Body+1 {
			if err := a.drawOnFiles(); err != nil {
				return nil, err
			}
		}
		if err := a.charge(copies * (length - int64(cap(body)))); err != nil {
			return nil, err
		}
	}
	return append(make([]byte, 0, length), body...), nil
}

// readChunks reads a body of unknown length, up to one byte past a limit.
func (a *Account) readChunks(from io.Reader, limit int64) (body []byte, err error) {
	for err == nil && int64(len(body)) <= limit {
		if len(body) == cap(body) {
			body, err = a.grow(body, min(max(2*int64(len(body)), 512), limit+1))
			continue
		}
		var n int
		n, err = from.Read(body[len(body):cap(body)])
		body = body[:len(body)+n]
	}
	if errors.Is(err, io.EOF) {
		return body, nil
	}
	return body, err
}

// ReadJSON is ReadBody for JSON, and also charges for what that will grow to.
// A body that is much work to parse returns in its payer's turn: see TakeTurn.
func (s *Site) ReadJSON(w http.ResponseWriter, r *http.Request, size Size) ([]byte, error) {
	body, err := s.ReadBody(w, r, size)
	account, charged := w.(*Account)
	if err != nil || !charged {
		return body, err
	}
	growth := growthOfJSON(body)
	if growth <= lightJSON && len(body) <= smallBody {
		return body, nil
	}
	if err := account.billNamedTenant(body); err != nil {
		return nil, err
	}
	if err := TakeTurn(w); err != nil {
		return nil, err
	}
	return body, account.charge(growth) // only now, since a body that waits has yet to grow
}

// growthOfJSON is about how much more memory than its text a value takes, whatever it is parsed into.
func growthOfJSON(text []byte) (growth int64) {
	if len(text) < 256 { // which is most checks, and too short to matter
		return 0
	}
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '{':
			growth += bytesPerObject
		case '[', ',':
			growth += bytesPerValue
		case '"':
			i = endOfString(text, i)
		}
	}
	return growth
}

// endOfString returns the place of the quote that closes the one at start.
func endOfString(text []byte, start int) (i int) {
	for i = start + 1; i < len(text) && text[i] != '"'; i++ {
		if text[i] == '\\' {
			i++
		}
	}
	return i
}

// ShortWork and LongWork are how long a request may take: most, and a file or an export.
const ShortWork, LongWork = time.Minute, 30 * time.Minute

// Extend gives a request more time than the server's default.
func Extend(w http.ResponseWriter, by time.Duration) {
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(by)) // a writer without deadlines has none to extend
	_ = control.SetWriteDeadline(time.Now().Add(by))
}

// Decode reads one JSON value. With strict, an unknown field is an error.
func (s *Site) Decode(data []byte, into any, strict bool) error {
	if refused := model.CheckNesting(data, cmp.Or(s.Sizes.Nesting, model.MaxNesting)); refused != nil {
		return refused
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.UseNumber()
	if strict {
		decoder.DisallowUnknownFields()
	}
	err := decoder.Decode(into)
	if err == nil {
		if _, end := decoder.Token(); end != io.EOF {
			return model.Invalid("there is more after the JSON value")
		}
		return nil
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return model.Invalid("%s cannot be a JSON %s", cmp.Or(wrong.Field, "the body"), wrong.Value).On(wrong.Field)
	}
	if errors.Is(err, io.EOF) {
		return model.Invalid("the body is empty: send a JSON object")
	}
	if refused := model.AsError(err); refused != nil {
		return refused
	}
	return model.Invalid("the JSON cannot be read: %s", model.Clip(strings.TrimPrefix(err.Error(), "json: ")))
}

func WriteJSON(w http.ResponseWriter, status int, value any) {
	if w.Header().Get("Content-Type") == "" {
		w.Header().Set("Content-Type", "application/json")
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the client has gone
}
