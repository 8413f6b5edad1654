package console

import (
	"cmp"
	"net/url"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
)

// An entry is what was typed into a form.
type entry struct {
	url.Values
	call service.Call
	// err is the first field that could not be read.
	err *error
}

func (e entry) text(name string) string { return strings.TrimSpace(e.Get(name)) }
func (e entry) ticked(name string) bool { return e.Get(name) != "" }

func (e entry) words(name string) []string {
	return strings.Fields(strings.ReplaceAll(strings.Join(e.Values[name], " "), ",", " "))
}

// lines reads a text area, or a picker of many.
func (e entry) lines(name string) (lines []string) {
	for line := range strings.Lines(strings.Join(e.Values[name], "\n")) {
		line = strings.TrimSpace(line)
		if line != "" {
			lines = append(lines, line)
		}
	}
	return lines
}

func (e entry) wrong(name, message string) {
	*e.err = cmp.Or[error](*e.err, model.Invalid("%s", message).On(name))
}

func (e entry) duration(name string) (d model.Duration) {
	if e.text(name) != "" && d.UnmarshalText([]byte(e.text(name))) != nil {
		e.wrong(name, "write a length of time such as 8h or 7d")
	}
	return d
}

// time takes a time, or a length of time from now.
func (e entry) time(name string) (t model.Time) {
	var d model.Duration
	if e.text(name) != "" && d.UnmarshalText([]byte(e.text(name))) == nil {
		return model.Now().Add(d.Std())
	}
	if t.UnmarshalText([]byte(e.text(name))) != nil {
		e.wrong(name, "write a date such as 2030-01-31, a time such as 2030-01-31T09:00:00Z, or a length such as 7d")
	}
	return t
}

// end reads when something is to end. It writes the time back, so that a length means the same after the review.
func (e entry) end(name string) model.Time {
	t := e.time(name)
	if t == 0 {
		return 0
	}
	if _, err := model.ParseTime(e.text(name)); err != nil {
		t = model.TimeOf(t.Std().Truncate(time.Second))
	}
	if t <= model.Now() {
		e.wrong(name, "that is "+moment(t)+", which has passed: choose a later end")
	}
	e.Set(name, t.String())
	return t
}

// past reads a time as the pages write one, as the API does, or as a length of time ago.
func (e entry) past(name string) model.Time {
	typed := strings.Join(strings.Fields(e.text(name)), " ")
	var ago model.Duration
	if typed == "" {
		return 0
	}
	if ago.UnmarshalText([]byte(strings.TrimSuffix(typed, " ago"))) == nil {
		return model.TimeOf(time.Now().Add(-ago.Std()).Truncate(time.Second))
	}
	if t, err := model.ParseTime(typed); err == nil {
		return t
	}
	for _, layout := range []string{"2 Jan 2006 15:04", "2 Jan 2006", "2006-01-02 15:04", "2006-01-02 15:04:05"} {
		if t, err := time.Parse(layout, strings.TrimSuffix(strings.Replace(typed, ",", "", 1), " UTC")); err == nil {
			return model.TimeOf(t)
		}
	}
	e.wrong(name, "write a date such as 2030-01-31, a time such as 31 Jan 2030, 09:00 UTC, or how long ago, such as 7d")
	return 0
}

// asOf is past for a question about how things stood, which has no answer for a time to come.
func (e entry) asOf(name string) model.Time {
	t := e.past(name)
	if t > model.Now() {
		e.wrong(name, moment(t)+" has not come yet: choose a time that has, or leave it empty for now")
	}
	return t
}

const pastHint = "A date, a time in UTC, or how long ago, such as 7d."
