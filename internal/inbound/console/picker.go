package console

import (
	"cmp"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// pick makes the one field with which anything stored is chosen. It is a text box, in which the page's script
// searches. Before the form runs, what was typed or pasted becomes stored names.
func (v *view) pick(noun model.Noun, name, label string, value ...string) *field {
	f := choice(picker, name, label, nil, value...)
	if v.viewer.MayList(noun) {
		f.Source = v.at("/choices", string(noun))
	}
	f.noun = noun
	return f
}

// pickAmong is a picker whose few choices come with the page.
func pickAmong(name, label string, among []option, value ...string) *field {
	return choice(picker, name, label, among, value...)
}

// many lets a picker take several, which entry.lines reads.
func (f *field) many() *field { f.Many = true; return f }

// orNew lets a picker take a name that is not stored.
func (f *field) orNew() *field { f.takesNew = true; return f }

// userField takes anyone on the platform, which comes to know whomever it names.
func (v *view) userField(name, label string) *field {
	f := v.pick(model.NounMember, name, label)
	f.takesNew = v.viewer.Tenant == nil
	return f
}

func (v *view) groupField(label string) *field { return v.pick(model.NounGroup, "group", label) }

// principalFields choose any number of people, groups and service accounts, which entry.principals reads.
func (v *view) principalFields(people, groups string) []*field {
	return []*field{
		v.userField("user", people).many(),
		v.groupField(groups).many(),
		when(v.viewer.Tenant != nil, v.pick(model.NounAccount, "service_account", "Service accounts").many()),
	}
}

func (e entry) principals() (all []spec.Principal) {
	for _, name := range e.lines("user") {
		all = append(all, spec.Principal{User: name})
	}
	for _, name := range e.lines("group") {
		all = append(all, spec.Principal{Group: name})
	}
	for _, name := range e.lines("service_account") {
		all = append(all, spec.Principal{ServiceAccount: name})
	}
	if all == nil && !e.ticked("everyone") {
		e.wrong("user", "choose at least one person or group")
	}
	return all
}

// projectField is nil on the platform.
func (v *view) projectField(hint string) *field {
	return when(v.viewer.Tenant != nil, v.pick(model.NounProject, "project", "Project").hinting(hint))
}

// tierMarks say what else a role needs before it can be granted.
var tierMarks = map[model.Tier]string{model.TierProject: "In a project", model.TierResource: "On a resource"}

func roleOptions(roles []spec.Role, markTier bool) (list []option) {
	for _, role := range roles {
		about := model.Joined(" · ", when(markTier, tierMarks[role.Tier]), cmp.Or(role.Description, role.Name))
		list = append(list, option{Value: role.Key, Label: role.Key, Hint: about})
	}
	return list
}

func roleChoice(roles []spec.Role, markTier bool) *field {
	return pickAmong("role", "Role", roleOptions(roles, markTier)).required()
}

// choicesPage answers a picker's search.
func choicesPage(v *view) {
	const most = 20
	if !slices.Contains(service.Choosable, model.Noun(v.name)) {
		v.failed(model.Errorf(model.CodeNotFound, "there is no such page"))
		return
	}
	found, err := v.viewer.Choices(model.Noun(v.name), strings.TrimSpace(v.query.Get("q")), most)
	if !v.failed(err) {
		v.w.Header().Set("Content-Type", "application/json")
		v.w.Header().Set("Cache-Control", "no-store")
		web.WriteJSON(v.w, http.StatusOK, append([]service.Choice{}, found...))
		v.answered = true
	}
}

// readFields holds every form to what its fields declare, since a browser takes spaces for an answer.
func (v *view) readFields(f *form, e entry) {
	for _, each := range f.Fields {
		if each.noun != "" {
			e.Values[each.Name] = v.picked(each, e)
		}
		if each.Required && len(e.lines(each.Name)) == 0 {
			e.wrong(each.Name, fmt.Sprintf("fill in “%s”", each.Label))
		}
	}
}

// picked turns a picker's text into stored names. It refuses all that it does not know at once.
func (v *view) picked(f *field, e entry) (names []string) {
	const mostHints = 5 // each reads every name
	lines := e.lines(f.Name)
	if len(lines) > service.MostChanges {
		e.wrong(f.Name, fmt.Sprintf("choose at most %d at once, not %d", service.MostChanges, len(lines)))
		return nil
	}
	var faults []string
	for _, text := range v.splitNames(f.noun, lines) {
		found, err := v.viewer.Named(f.noun, text)
		*e.err = cmp.Or(*e.err, err)
		switch {
		case len(found) > 1:
			faults = append(faults, fmt.Sprintf("%q could be %s", text, strings.Join(found, " or ")))
		case len(found) == 0 && f.Source != "" && !f.takesNew:
			fault := fmt.Sprintf("there is no %s %q", v.wordFor(f.noun), text)
			if len(faults) < mostHints {
				if hint := strings.TrimPrefix(v.viewer.Nearest(f.noun, text), "; "); hint != "" {
					fault += " (" + hint + ")"
				}
			}
			faults = append(faults, fault)
		case !slices.Contains(names, cmp.Or(append(found, text)...)):
			names = append(names, cmp.Or(append(found, text)...))
		}
	}
	if faults != nil {
		e.wrong(f.Name, strings.Join(faults, "; "))
	} else if len(names) > 1 && !f.Many {
		e.wrong(f.Name, fmt.Sprintf("choose one %s here, not %d", v.wordFor(f.noun), len(names)))
	}
	return names
}

func (v *view) wordFor(noun model.Noun) string {
	return cmp.Or(when(noun == model.NounMember && v.viewer.Tenant == nil, "user"), noun.Words())
}

// splitNames takes a line whole if it names something, since a name may hold a comma or a space.
func (v *view) splitNames(noun model.Noun, lines []string) (texts []string) {
	for _, line := range lines {
		items := listed(line)
		if len(items) != 1 || items[0].name != line {
			if whole, _ := v.viewer.Named(noun, line); len(whole) > 0 { // a fault shows when its parts are looked up
				items = []listItem{{name: line}}
			}
		}
		for _, item := range items {
			texts = append(texts, item.name)
		}
	}
	return texts
}

// A listItem is one entry of a pasted list. That of `Bob <bob@example.com>` has a label.
type listItem struct{ name, label string }

var (
	listEntry    = regexp.MustCompile(`(?:"[^"]*"|[^,;\t])+`)
	namedAddress = regexp.MustCompile(`([^<>]*)<([^<>\s]+@[^<>\s]+)>`)
)

// listed splits a line as it comes from a mail program or a spreadsheet.
func listed(line string) (items []listItem) {
	for _, text := range listEntry.FindAllString(line, -1) {
		for _, match := range namedAddress.FindAllStringSubmatch(text, -1) {
			items = append(items, listItem{match[2], strings.Trim(match[1], `" `)})
		}
		text = strings.TrimSpace(namedAddress.ReplaceAllString(text, ""))
		words := strings.Fields(text)
		// Addresses and actions have no spaces in them, so spaces can part them.
		if slices.ContainsFunc(words, func(word string) bool { return !strings.ContainsAny(word, "@.") }) {
			words = []string{text}
		}
		for _, word := range words {
			items = append(items, listItem{name: word})
		}
	}
	return items
}
