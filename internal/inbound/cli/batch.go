package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"example.com/ambit"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/api"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/local"
)

// A batchLine is one request, and then its answer. A bad line is answered with a denial and its cause.
type batchLine struct {
	ambit.Decision
	Error string `json:"error,omitempty"`

	request ambit.Request
}

func (l *batchLine) fail(err error) {
	l.Outcome, l.Error = ambit.Deny, err.Error()
}

func (l *batchLine) failure() string { return l.Error }

var errFlagsInBatch = errors.New("with --batch each line is a whole request, so the flags of one do not apply")

func (a *app) checkBatch() error { return answerLines(a, a.readBatchLine, a.decideLines) }

// answerLines writes one JSON answer for each line that it reads, as soon as no more lines are waiting.
// read gets a line's text, or why it has none.
func answerLines[Line interface{ failure() string }](
	a *app, read func([]byte, error) Line, answer func([]Line),
) error {
	if _, err := a.connect(asking); err != nil {
		return err
	}
	in, encoder := bufio.NewReaderSize(a.in, int(a.sizes.Body)+1), json.NewEncoder(a.out)
	var waiting []Line
	var numbers []int
	var bad []error
	for number, size := 1, 0; ; number++ {
		text, err := in.ReadSlice('\n')
		var unread error
		if errors.Is(err, bufio.ErrBufferFull) {
			unread = fmt.Errorf("the line is longer than %d bytes (limit max-body)", a.sizes.Body)
		}
		if unread != nil || len(bytes.TrimSpace(text)) > 0 {
			waiting, numbers, size = append(waiting, read(text, unread)), append(numbers, number), size+len(text)
		}
		for errors.Is(err, bufio.ErrBufferFull) {
			_, err = in.ReadSlice('\n')
		}
		buffered, _ := in.Peek(in.Buffered())
		if err == nil && bytes.IndexByte(buffered, '\n') >= 0 &&
			len(waiting) < a.options.Limits.Batch && size < int(a.sizes.Body)/4 {
			continue
		}
		answer(waiting)
		for i, line := range waiting {
			if line.failure() != "" && len(bad) < 20 {
				bad = append(bad, fmt.Errorf("line %d: %s", numbers[i], line.failure()))
			}
			_ = encoder.Encode(line) // Flush reports it
		}
		if errors.Is(err, io.EOF) {
			return errors.Join(bad...)
		}
		err = errors.Join(err, a.out.Flush(), a.ctx.Err())
		if err != nil {
			return err
		}
		waiting, numbers, size = waiting[:0], numbers[:0], 0
	}
}

func (a *app) readBatchLine(text []byte, unread error) *batchLine {
	line := new(batchLine)
	if unread != nil {
		line.fail(unread)
	} else if err := api.ReadRequest(&web.Site{Sizes: a.sizes}, text, &line.request); err != nil {
		line.fail(err)
	} else if refused := engine.CheckRequest(&line.request); refused != nil {
		line.fail(refused)
	} else if line.request.At != nil && a.file == "" {
		line.fail(model.Invalid("at is allowed only with -f: for the past, use `ambit check --at`"))
	}
	return line
}

func (a *app) decideLines(lines []*batchLine) {
	var good []*batchLine
	var requests []ambit.Request
	for _, line := range lines {
		if line.Error == "" {
			good, requests = append(good, line), append(requests, line.request)
		}
	}
	if len(good) == 0 {
		return
	}
	decisions, err := a.decide(requests)
	for i, line := range good {
		switch {
		case err == nil:
			line.Decision = decisions[i]
		case len(good) == 1:
			line.fail(err)
		default: // one refused request must not take the others with it
			a.decideLines(good[i : i+1])
		}
	}
}

func (a *app) decide(requests []ambit.Request) (decisions []ambit.Decision, err error) {
	switch svc := a.link.service; {
	case svc == nil:
		answer, err := fetch[api.Decisions](a,
			a.at("POST /v1/check/batch").sending(api.Batch{Requests: requests}).needing(asking))
		if err == nil && len(answer.Decisions) != len(requests) {
			err = errors.New("the server did not answer every request")
		}
		return answer.Decisions, err
	case a.file == "":
		return svc.CheckAll(a.ctx, new(local.Operator()), requests)
	default:
		decisions = make([]ambit.Decision, len(requests))
		for i := 0; i < len(requests) && err == nil; i++ {
			decisions[i], err = svc.Suppose(a.ctx, &requests[i])
		}
		return decisions, err
	}
}
