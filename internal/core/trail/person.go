package trail

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"example.com/ambit/internal/core/model"
)

// A Person is someone who is being erased from one chain: how to know them there, and what stands in for them.
type Person struct {
	Pseudonym string
	// StandIn is the user of that name, who takes over their records.
	StandIn model.ID
	// SparesPlatform keeps their name on what they did by a platform role, which is not one tenant's to erase.
	SparesPlatform bool

	members, users map[model.ID]bool
	// names holds the key of each that they have had, and when it was someone else's.
	names map[string][]span
	// externalIDs are what a request may have called them by.
	externalIDs map[string]bool
}

// A span is a time during which another member had a name.
type span struct {
	member      model.ID
	from, until model.Time
}

// NewPerson starts from one user, and knows nothing more of them until it learns it.
func NewPerson(user model.ID, name, pseudonym string, standIn model.ID) *Person {
	p := &Person{
		Pseudonym:   pseudonym,
		StandIn:     standIn,
		members:     map[model.ID]bool{},
		users:       map[model.ID]bool{},
		names:       map[string][]span{model.UserKey(name): nil},
		externalIDs: map[string]bool{},
	}
	if !user.IsZero() {
		p.users[user] = true
	}
	return p
}

// memberAfter returns nil for an event that is not about a member, or that removes one.
func memberAfter(e *model.Event) *model.Member {
	change, _ := e.Change() // one that cannot be read tells nothing
	member, _ := change.After.(*model.Member)
	return member
}

// RenamedTo finds, in members' events in order of time, the latest name of one who has given up a name.
func RenamedTo(name string, events []*model.Event) (latest string) {
	had := map[model.ID]bool{}
	for _, e := range events {
		switch member := memberAfter(e); {
		case member == nil:
		case member.Key() == model.UserKey(name):
			had[member.ID] = true
		case had[member.ID]:
			latest = member.Name
		}
	}
	return latest
}

// LearnOwn takes the events of the person's memberships. A provider can hand a membership from one user to the
// next, so all that it has been counts on its own chain, and elsewhere only what it was as this user's.
func (p *Person) LearnOwn(chain model.ID, events []*model.Event) {
	users := maps.Clone(p.users)
	for _, e := range events {
		member := memberAfter(e)
		if member == nil || e.TenantID != chain && !users[member.UserID] {
			continue
		}
		p.members[member.ID], p.users[member.UserID] = true, true
		p.names[member.Key()] = nil
		if member.ExternalID != "" && e.TenantID == chain {
			p.externalIDs[member.ExternalID] = true
		}
	}
}

// LearnOthers takes, in order of time, the events of any members who have had one of the person's names.
func (p *Person) LearnOthers(events []*model.Event) {
	for _, e := range events {
		member := memberAfter(e)
		if member == nil {
			continue
		}
		for name, spans := range p.names {
			named := member.Key() == name
			open := slices.IndexFunc(spans, func(s span) bool { return s.member == member.ID && s.until == model.Forever })
			switch {
			case named && p.is(member):
				for i := range spans {
					spans[i].until = min(spans[i].until, e.Time)
				}
			case named && open < 0:
				p.names[name] = append(spans, span{member.ID, e.Time, model.Forever})
			case !named && open >= 0:
				spans[open].until = e.Time + 1 // the renaming itself still speaks of the other
			}
		}
	}
}

func (p *Person) is(m *model.Member) bool { return p.members[m.ID] || p.users[m.UserID] }

// HadName reports whether a name meant this person at a time.
func (p *Person) HadName(name string, at model.Time) bool {
	others, had := p.names[model.UserKey(name)]
	return had && !slices.ContainsFunc(others, func(s span) bool { return s.from <= at && at < s.until })
}

// Users lists the ids that they have had.
func (p *Person) Users() []model.ID { return model.SortedIDs(p.users) }

// Names lists the keys of the names that they have had.
func (p *Person) Names() []string { return slices.Sorted(maps.Keys(p.names)) }

// Traces lists texts of which anything stored about the person holds one, in some case.
func (p *Person) Traces() (texts []string) {
	for _, name := range slices.Concat(p.Names(), slices.Collect(maps.Keys(p.externalIDs))) {
		texts = append(texts, name, inJSON(name))
	}
	for _, id := range slices.Concat(model.SortedIDs(p.members), p.Users()) {
		texts = append(texts, id.String())
	}
	return model.SortedSet(texts)
}

func inJSON(text string) string {
	quoted := model.JSONString(text)
	return quoted[1 : len(quoted)-1]
}

// HasMembershipIn reports whether a text holds the id of one of their memberships.
func (p *Person) HasMembershipIn(text string) bool {
	return slices.ContainsFunc(model.SortedIDs(p.members), func(id model.ID) bool {
		return strings.Contains(text, id.String())
	})
}

// jsonString finds each of a document's, with the colon that follows a key.
var jsonString = regexp.MustCompile(`("(?:[^"\\]|\\.)*")(:?)`)

// IsMentioned reports whether some value in a JSON document is an id of theirs, or holds a name that is theirs at a time.
func (p *Person) IsMentioned(document string, at model.Time) bool {
	return slices.ContainsFunc(jsonString.FindAllStringSubmatch(document, -1), func(found []string) bool {
		var text string
		if found[2] != "" || json.Unmarshal([]byte(found[1]), &text) != nil {
			return false
		}
		id, _ := model.ParseID(text) // what is no id is no user's
		return p.users[id] || p.externalIDs[text] || slices.ContainsFunc(p.Names(), func(name string) bool {
			return p.HadName(name, at) && replaceWord(text, name, "") != text
		})
	})
}

// Redact takes the person out of an event, and reports whether it held anything of theirs.
func (p *Person) Redact(e *model.Event) bool {
	was := e.Digest()
	theirs := p.redactRecords(e) || p.redactSighting(e)
	if theirs {
		for _, name := range p.longestFirst() {
			e.ResourceName = replaceWord(e.ResourceName, name, p.Pseudonym)
		}
	}
	spared := p.SparesPlatform && e.PlatformRole != ""
	if e.ActorType == model.ActorUser && p.HadName(e.ActorID, e.Time) && !spared {
		e.ActorID, theirs = p.Pseudonym, true
	}
	// Elsewhere only an address is surely a name. Erasing a member called "urgent" must not edit everyone's reasons.
	for _, name := range p.longestFirst() {
		if (theirs || strings.Contains(name, "@")) && p.HadName(name, e.Time) {
			e.Reason = replaceWord(e.Reason, name, p.Pseudonym)
		}
	}
	return e.Digest() != was
}

// longestFirst keeps one name from being replaced inside another.
func (p *Person) longestFirst() []string {
	return slices.SortedStableFunc(slices.Values(p.Names()), func(a, b string) int { return len(b) - len(a) })
}

// redactRecords reports whether the event's record is one of the person's.
func (p *Person) redactRecords(e *model.Event) (theirs bool) {
	change, err := e.Change()
	if err != nil {
		return false
	}
	for text, record := range map[*json.RawMessage]model.Record{&e.Before: change.Before, &e.After: change.After} {
		if record == nil {
			continue
		}
		was := model.Encode(record)
		theirs = p.redactRecord(record, e) || theirs
		if is := model.Encode(record); string(is) != string(was) {
			*text = is
		}
	}
	return theirs
}

func (p *Person) redactRecord(record model.Record, e *model.Event) (theirs bool) {
	switch r := record.(type) {
	case *model.Member:
		if !p.is(r) {
			return false
		}
		r.Name, r.UserID = p.Pseudonym, p.StandIn
		r.DisplayName, r.Attributes, r.ExternalID, r.Profile = "", nil, "", ""
		return true
	case *model.Identity:
		if p.members[r.MemberID] {
			r.Subject, r.DirectoryKey, r.Claims = "", "", nil
		}
		return p.members[r.MemberID]
	case *model.Credential:
		if p.HadName(r.Maker, e.Time) {
			r.Maker = p.Pseudonym
		}
		if p.members[r.MemberID] {
			r.Name, e.ResourceName = "", p.Pseudonym
		}
		return p.members[r.MemberID]
	case *model.AccessRequest:
		if p.members[r.MemberID] {
			r.Reason, e.Reason = "", ""
		}
		return p.members[r.MemberID]
	case *model.Tombstone:
		theirs = p.IsTheirs(r)
		if theirs {
			r.Subject = model.LabelOf(model.NounMember, p.Pseudonym)
		}
		return theirs
	case *model.Binding:
		return p.members[r.MemberID]
	case *model.GroupMember:
		return p.members[r.MemberID]
	case *model.ProjectMember:
		return p.members[r.MemberID]
	}
	return false
}

// IsTheirs reports whether a tombstone is on a name of the person's. Its id says when it was left.
func (p *Person) IsTheirs(left *model.Tombstone) bool {
	name := left.Subject.Key()
	others, had := p.names[name]
	return had && left.Subject == model.LabelOf(model.NounMember, name) &&
		!slices.ContainsFunc(others, func(s span) bool {
			return model.FirstIDAt(s.from).Compare(left.ID) <= 0 &&
				(s.until == model.Forever || left.ID.Compare(model.FirstIDAt(s.until)) < 0)
		})
}

// redactSighting is for the event that says who brought a claim's value.
func (p *Person) redactSighting(e *model.Event) bool {
	var sighting map[string]string
	if e.Type != model.EventDriftSighted || json.Unmarshal(e.After, &sighting) != nil ||
		!p.HadName(sighting["user"], e.Time) {
		return false
	}
	sighting["user"], sighting["value"], e.ResourceName = p.Pseudonym, "", ""
	e.After, _ = json.Marshal(sighting) // strings always encode
	return true
}

// RedactEntry takes the person out of an entry of the decision log, and reports whether it held anything of theirs.
func (p *Person) RedactEntry(e *model.Entry) bool {
	if p.SparesPlatform && e.PlatformRole != "" {
		return false
	}
	actor, user, detail := e.ActorID, e.UserID, e.Detail
	named := p.HadName(e.ActorID, e.Time) || p.externalIDs[e.ActorID] && e.UserID.IsZero()
	if e.ActorType == model.ActorUser && named || p.users[e.UserID] {
		e.ActorID = p.Pseudonym
	}
	if p.users[e.UserID] {
		e.UserID = p.StandIn
	}
	for _, name := range p.longestFirst() {
		if p.HadName(name, e.Time) {
			e.Detail = replaceWord(e.Detail, name, p.Pseudonym)
		}
	}
	return e.ActorID != actor || e.UserID != user || e.Detail != detail
}

// replaceWord replaces a name wherever it is not part of a longer one. An address is found in any case.
func replaceWord(text, name, by string) string {
	searched := text
	if strings.Contains(name, "@") {
		searched, name = string(model.AppendFolded(nil, text)), string(model.AppendFolded(nil, name))
	}
	var replaced strings.Builder
	kept := 0
	for from := 0; ; {
		at := strings.Index(searched[from:], name)
		if at < 0 || name == "" {
			return replaced.String() + text[kept:]
		}
		start, end := from+at, from+at+len(name)
		before, _ := utf8.DecodeLastRuneInString(text[:start])
		after, _ := utf8.DecodeRuneInString(strings.TrimPrefix(text[end:], "."))
		from = start + 1
		if !isInName(before) && before != '.' && !isInName(after) {
			replaced.WriteString(text[kept:start] + by)
			kept, from = end, end
		}
	}
}

func isInName(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune("@_-+", r)
}

// RedactTenant empties an event of the platform's if it is about a tenant, or about a key that was held to it.
func RedactTenant(e *model.Event, tenant model.ID, isItsSlug func(model.Label) bool) bool {
	change, _ := e.Change() // one that cannot be read is left for verify to find
	var about bool
	switch r := change.Record().(type) {
	case *model.Tenant:
		about = r.ID == tenant
	case *model.Credential:
		about = r.HeldTo == tenant
	case *model.Tombstone:
		about = isItsSlug(r.Subject)
	}
	if about {
		e.Type, e.Noun, e.RecordID, e.Before, e.After = model.EventWithheld, "", model.ID{}, nil, nil
		e.ResourceName, e.Reason, e.CorrelationID = "", "", ""
	}
	return about
}
