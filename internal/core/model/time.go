package model

import (
	"fmt"
	"strings"
	"time"
)

// A Time counts microseconds from the start of the year 0, so that every time
// a user can write differs from zero, which means "none".
type Time int64

const unixEpoch Time = 62167219200*1e6 + 1

// Forever is later than any time that can be written.
const Forever Time = 1<<63 - 1

func Now() Time               { return TimeOf(time.Now()) }
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) + unixEpoch }

func (t Time) Std() time.Time           { return time.UnixMicro(int64(t - unixEpoch)).UTC() }
func (t Time) Add(d time.Duration) Time { return t + Time(d.Microseconds()) }

// OrForever turns an absent deadline into one that never comes.
func (t Time) OrForever() Time {
	if t == 0 {
		return Forever
	}
	return t
}

func (t Time) String() string {
	if t == 0 {
		return ""
	}
	return t.Std().Format(time.RFC3339Nano)
}

// Words is the time as people read it.
func (t Time) Words() string { return t.Std().Format("2006-01-02 15:04:05 MST") }

func (t Time) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

func (t *Time) UnmarshalText(text []byte) (err error) {
	*t = 0
	if len(text) > 0 {
		*t, err = ParseTime(string(text))
	}
	return err
}

// ParseTime reads RFC 3339, with a space allowed for the T, or a bare date,
// which is that day's start in UTC.
func ParseTime(text string) (Time, error) {
	normal := strings.ToUpper(strings.Replace(strings.TrimSpace(text), " ", "T", 1))
	if len(normal) == len(time.DateOnly) {
		normal += "T00:00:00Z"
	}
	parsed, err := time.Parse(time.RFC3339, normal)
	if err == nil && parsed.UTC().Year() >= 0 && parsed.UTC().Year() <= 9999 {
		return TimeOf(parsed), nil
	}
	if _, err := time.Parse(time.RFC3339, normal+"Z"); err == nil {
		return 0, Invalid("the time %q has no zone: add Z for UTC, or an offset such as +02:00", text)
	}
	return 0, Invalid("%q is not a time: write 2030-01-31T09:00:00Z or 2030-01-31", Clip(text))
}

// A Duration is written as 90m, 8h or 30d.
type Duration time.Duration

const day = 24 * time.Hour

func (d Duration) Std() time.Duration { return time.Duration(d) }

func (d Duration) String() string {
	switch std := d.Std(); {
	case std == 0:
		return ""
	case std%day == 0:
		return fmt.Sprintf("%dd", std/day)
	case std%time.Hour == 0:
		return fmt.Sprintf("%dh", std/time.Hour)
	default:
		return std.String()
	}
}

func (d Duration) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

func (d *Duration) UnmarshalText(text []byte) error {
	*d = 0
	if len(text) == 0 {
		return nil
	}
	written, unit := string(text), time.Duration(1)
	if days, ok := strings.CutSuffix(written, "d"); ok {
		written, unit = days+"h", 24
	}
	parsed, err := time.ParseDuration(written)
	if err != nil || parsed <= 0 || parsed > 100*365*day/unit {
		return Invalid("%q is not a duration: write 90m, 8h or 30d", Clip(string(text)))
	}
	*d = Duration(parsed * unit)
	return nil
}
