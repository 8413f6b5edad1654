package model

import (
	"encoding/json"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A Template is text in which {name} stands for a call's argument, and {name.inner} for one inside an object.
type Template string

var placeholder = regexp.MustCompile(`\{\+?[^{}+#?&/;,*\s]+\}`)

// Check refuses braces that do not hold one name.
func (t Template) Check() *Error {
	if len(t) > 2048 || !printable(string(t)) || strings.ContainsAny(placeholder.ReplaceAllString(string(t), ""), "{}") {
		return Invalid("%q is not a template: write printable text with names in braces, such as doc/{id}",
			Clip(string(t)))
	}
	return nil
}

// next splits a checked template at its first placeholder. With none, name is empty.
func (t Template) next() (fixed, name string, rest Template) {
	fixed, after, _ := strings.Cut(string(t), "{")
	name, after, _ = strings.Cut(after, "}")
	return fixed, name, Template(after)
}

// Names lists the arguments that it reads.
func (t Template) Names() (names []string) {
	for _, name, rest := t.next(); name != ""; _, name, rest = rest.next() {
		names = append(names, strings.TrimPrefix(name, "+"))
	}
	return names
}

func (t Template) fixedLength() (length int) {
	for t != "" {
		fixed, _, rest := t.next()
		length, t = length+len(fixed), rest
	}
	return length
}

// Fill puts the arguments in. Their numbers must be as they were written, in json.Number.
func (t Template) Fill(arguments map[string]any) (string, *Error) {
	var filled strings.Builder
	for t != "" {
		fixed, name, rest := t.next()
		filled.WriteString(fixed)
		t = rest
		if name == "" {
			break
		}
		name = strings.TrimPrefix(name, "+")
		var value any = arguments
		for step := range strings.SplitSeq(name, ".") {
			object, _ := value.(map[string]any)
			value = object[step]
		}
		if value == nil {
			return "", Invalid("the argument %s is missing", name)
		}
		text, plain := plainText(value)
		if !plain {
			return "", Invalid("the argument %s must be plain text or a plainly written number", name)
		}
		filled.WriteString(text)
	}
	return filled.String(), nil
}

// plainText takes only what every server would read alike: not " 7", 7.0, 7e0 or a number that a float rounds.
func plainText(value any) (string, bool) {
	switch v := value.(type) {
	case string:
		return v, v != "" && v == strings.TrimSpace(v) && printable(v)
	case json.Number:
		number, err := v.Float64()
		return string(v), err == nil && v != "-0" && strconv.FormatFloat(number, 'f', -1, 64) == string(v)
	}
	return "", false
}

// MatchURI reads a URI against the template, in which {name} stands for one segment and {+name} for several.
// Any but the last ends where the fixed text after it first appears. Its value is returned unescaped.
func (t Template) MatchURI(uri string) (variables Attributes, matches bool) {
	variables = Attributes{}
	for {
		fixed, name, rest := t.next()
		uri, matches = strings.CutPrefix(uri, fixed)
		if !matches || name == "" {
			return variables, matches && uri == ""
		}
		end := len(uri)
		if following, next, _ := rest.next(); next == "" {
			end -= len(following)
		} else if following != "" {
			end = strings.Index(uri, following)
		}
		name, several := strings.CutPrefix(name, "+")
		if end < 0 || !several && strings.Contains(uri[:end], "/") {
			return nil, false
		}
		variables[name], matches = unescapePath(uri[:end])
		if !matches {
			return nil, false
		}
		t, uri = rest, uri[end:]
	}
}

// couldMean reports whether a server could take a URI for one of the template's, however either is escaped or divided.
func (t Template) couldMean(uri string) bool {
	unescaped := func(text string) string {
		plain, err := url.PathUnescape(text)
		if err != nil || !utf8.ValidString(plain) {
			return text
		}
		return plain
	}
	pattern := "(?s)^"
	for t != "" {
		fixed, name, rest := t.next()
		pattern, t = pattern+regexp.QuoteMeta(unescaped(fixed)), rest
		if strings.HasPrefix(name, "+") {
			pattern += ".+"
		} else if name != "" {
			pattern += "[^/]+"
		}
	}
	matches, err := regexp.MatchString(pattern+"$", unescaped(uri))
	return matches || err != nil
}

// needlessEscape is that of a letter, a digit or one of - . _ ~, or one that a second unescaping would act on.
var needlessEscape = regexp.MustCompile(`(?i)%(2[5def]|3[0-9]|[46][1-9a-f]|[57][0-9a]|5[cf]|7e)`)

// unescapePath refuses a path that has another spelling, under which another rule might apply to it.
func unescapePath(path string) (string, bool) {
	roundabout := func(segment string) bool { return segment == "" || segment == "." || segment == ".." }
	value, err := url.PathUnescape(path)
	return value, err == nil && printable(value) && value == strings.TrimSpace(value) &&
		!strings.ContainsAny(path, `?#\`) && !needlessEscape.MatchString(path) &&
		!slices.ContainsFunc(strings.Split(path, "/"), roundabout)
}
