package console

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A notice says, at the top of the next page, what a form did.
type notice struct {
	Text string
	Tone tone
}

// noticeOf words a saved change. The save was held to the preview, so the preview's changes are what it did.
func noticeOf(preview *spec.Preview, saved result) notice {
	said := saved.act
	if said == "" && preview != nil {
		said = changesInWords(preview.Changes)
	}
	if said == "" {
		return notice{"Nothing changed: everything was already as you asked.", neutral}
	}
	return notice{model.Joined(" ", said, saved.advice), good}
}

// changesInWords names a few changes one by one, and counts those of which there are many.
func changesInWords(changes []spec.Change) string {
	const mostNamed, longestName = 2, 100
	var kinds []model.EventType
	names := map[model.EventType][]string{}
	for i, change := range changes {
		// The platform makes its own record of a user when it first has something to say of them.
		if change.Tenant == "" && change.Type == "member.created" && i+1 < len(changes) {
			continue
		}
		if names[change.Type] == nil {
			kinds = append(kinds, change.Type)
		}
		names[change.Type] = append(names[change.Type], clip(change.Name, longestName))
	}
	var parts []string
	for _, kind := range kinds {
		if len(names[kind]) > mostNamed || len(kinds) > mostNamed+1 {
			parts = append(parts, counted(kind, len(names[kind])))
			continue
		}
		for _, name := range names[kind] {
			parts = append(parts, sentence("", kind, name))
		}
	}
	return when(parts != nil, "You "+inWords(parts)+".")
}

// counted words some events of one type, as in "added 20 group members".
func counted(kind model.EventType, count int) string {
	noun, verb, _ := strings.Cut(string(kind), ".")
	verb = cmp.Or(map[string]string{"created": "added", "updated": "changed", "left": "removed"}[verb], verb)
	thing := cmp.Or(when(model.Noun(noun) == model.NounBinding, "grant"), model.Noun(noun).Words())
	return verb + " " + plural(count, thing)
}

func plural(count int, thing string) string {
	if stem, endsInY := strings.CutSuffix(thing, "ty"); endsInY && count != 1 {
		thing = stem + "tie"
	}
	return fmt.Sprintf("%d %s%s", count, thing, when(count != 1, "s"))
}

// inWords joins a list as a sentence would.
func inWords(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}

const noticeCookie = "ambit_flash"

func (v *view) leaveNotice(n notice) {
	const longest = 1200 // escaped, it must fit in a cookie
	v.site.SetCookie(v.w, noticeCookie, string(n.Tone)+":"+url.QueryEscape(model.Cut(n.Text, longest)), time.Minute)
}

func (v *view) takeNotice() {
	if kind, text, left := strings.Cut(v.site.Cookie(v.r, noticeCookie), ":"); left {
		if v.r.Method == http.MethodGet {
			v.Notice.Tone = tone(kind)
			v.Notice.Text, _ = url.QueryUnescape(text) // one that cannot be read says nothing
		}
		v.site.SetCookie(v.w, noticeCookie, "", 0)
	}
}
