package service

import (
	"cmp"
	"iter"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// A Choice is something that a form can name, with the words that people know it by.
type Choice struct{ Name, Label string }

// Choosable lists the nouns that Choices serves. On the platform, members are the users of every tenant.
var Choosable = []model.Noun{
	model.NounMember, model.NounGroup, model.NounProject, model.NounAccount, model.NounAction, model.NounTenant,
}

func choiceOf(record model.Record) Choice {
	switch r := record.(type) {
	case *model.Member:
		return Choice{r.Name, r.DisplayName}
	case *model.Group:
		return Choice{r.Slug, r.Name}
	case *model.Project:
		return Choice{r.Slug, r.Name}
	case *model.Tenant:
		return Choice{r.Slug, r.Name}
	case *model.Action:
		return Choice{r.Name, r.Description}
	}
	return Choice{Name: record.Key()}
}

// MayList reports whether the caller may see the names of one of the Choosable nouns.
func (v Viewer) MayList(noun model.Noun) bool {
	switch {
	case v.g.OnPlatform():
		return v.May(model.ActPlatformRead)
	case noun == model.NounMember:
		return v.passes(func(g *Gate) { Members.mayRead(g, &Query{}, nil) })
	case noun == model.NounGroup:
		return v.passes(func(g *Gate) { Groups.mayRead(g, &Query{}, nil) })
	case noun == model.NounProject:
		return v.passes(func(g *Gate) { Projects.mayRead(g, &Query{}, nil) })
	case noun == model.NounAction:
		return v.passes(func(g *Gate) { Actions.mayRead(g, &Query{}, nil) })
	}
	return noun == model.NounAccount && v.May(model.ActAccessRead)
}

// Choices finds the first few of a noun whose name or label holds a text. One who may not list it gets none.
func (v Viewer) Choices(noun model.Noun, search string, limit int) (found []Choice, err error) {
	g, ix := v.g, v.g.View.Home()
	var records []model.Record
	switch {
	case !v.MayList(noun):
	case noun == model.NounMember && g.OnPlatform():
		names, err := g.s.store.UserKeys(g.ctx, store.Filter{Search: search, Limit: limit})
		for _, name := range names {
			found = append(found, Choice{Name: name})
		}
		return found, err
	case engine.Searches(noun):
		records = ix.Search(noun, search, "", limit)
	case noun == model.NounAction:
		for _, action := range Actions.all(g, nil) {
			records = append(records, action)
		}
	default:
		records = engine.SortByKey(slices.Collect(ix.Each(noun)))
	}
	for _, record := range records {
		choice := choiceOf(record)
		if len(found) < limit && (engine.Searches(noun) || model.Matches(search, choice.Name, choice.Label)) {
			found = append(found, choice)
		}
	}
	return found, nil
}

// Named returns the stored name of what a text names, or else of each thing that has the text as its label.
func (v Viewer) Named(noun model.Noun, text string) (names []string, err error) {
	const mostLabels = 200
	g := v.g
	switch {
	case !v.MayList(noun):
		return nil, nil
	case noun == model.NounAction:
		if g.View.Platform.Action(text) != nil {
			names = []string{text}
		}
		return names, nil
	case noun == model.NounMember && g.OnPlatform():
		memberships, err := g.s.store.MembershipsOf(g.ctx, text)
		if len(memberships) > 0 {
			names = []string{text}
		}
		return names, err
	}
	if record := g.View.Home().Keyed(noun, model.UserKey(text)); record != nil {
		return []string{choiceOf(record).Name}, nil
	}
	choices, err := v.Choices(noun, text, mostLabels)
	for _, choice := range choices {
		if strings.EqualFold(choice.Label, text) {
			names = append(names, choice.Name)
		}
	}
	return names, err
}

// Nearest is model.Suggest among the names of a noun that the caller may list.
func (v Viewer) Nearest(noun model.Noun, text string) string {
	if !v.MayList(noun) {
		return ""
	}
	known := v.g.View.Home().Keys(noun)
	if noun == model.NounAction {
		known = v.g.View.Platform.ActionNames()
	} else if noun == model.NounMember && v.g.OnPlatform() {
		known = v.g.usersNear(text)
	}
	return model.Suggest(text, known)
}

// usersNear yields the users who share a half of a name, as one with a single typo does.
func (g *Gate) usersNear(name string) iter.Seq[string] {
	const most = 2000
	conn := g.s.store.Conn
	if g.txn != nil {
		conn = g.txn.conn()
	}
	var near []string
	letters := []rune(name)
	for _, half := range [][]rune{letters[:len(letters)/2], letters[len(letters)/2:]} {
		found, _ := conn.UserKeys(g.ctx, store.Filter{Search: string(half), Limit: most}) // a hint can go without
		near = append(near, found...)
	}
	return slices.Values(near)
}

// Person says what a member is called and how they stand. It is for a caller who MayList members.
func (v Viewer) Person(user string) (displayName string, status model.Status) {
	member := engine.ByKey[model.Member](v.g.View.Home(), user)
	if member == nil {
		return "", ""
	}
	if !cmp.Or(engine.ByKey[model.Member](v.g.View.Platform, user), new(model.Member)).Enabled() {
		return member.DisplayName, StatusDisabled
	}
	if member.GoneAt(v.g.Now) {
		return member.DisplayName, model.StatusLeft
	}
	return member.DisplayName, member.Status
}

// StatusDisabled is what Person says of one whom the platform has disabled. It is never stored.
const StatusDisabled model.Status = "disabled"
