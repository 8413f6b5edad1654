package authority

import (
	"slices"

	"example.com/ambit/internal/core/model"
)

// harmless lists the changes in which the judge never finds one of its effects, and which take nothing from anyone.
// Whatever it leaves out counts as moving access, and so does any new noun or field.
var harmless = map[model.Noun]struct {
	make, remove bool
	fields       []string
}{
	model.NounTenant:     {fields: []string{"name"}},
	model.NounAction:     {make: true, fields: []string{"description"}},
	model.NounPlan:       {make: true, fields: []string{"name"}},
	model.NounHidden:     {make: true, remove: true},
	model.NounType:       {make: true},
	model.NounProject:    {make: true, fields: []string{"name"}},
	model.NounMember:     {fields: []string{"display_name"}},
	model.NounAccount:    {make: true},
	model.NounGroup:      {fields: []string{"name"}},
	model.NounCredential: {fields: []string{"name"}},
	model.NounDismissal:  {make: true, remove: true, fields: []string{"cause"}},
	model.NounClient:     {fields: []string{"name"}},
	model.NounRequest:    {make: true, fields: []string{"reason", "duration", "role_version", "status", "binding_id"}},
}

// MovesAccess reports whether a change could alter what anyone may do, now or later.
func MovesAccess(c model.Change) bool {
	entry := harmless[c.Record().Noun()]
	switch {
	case c.Before == nil:
		switch made := c.After.(type) {
		case *model.Role: // nobody holds a new custom one yet
			return model.KindOfRole(made.RoleKey) != model.RoleCustom
		case *model.Group: // a provider fills its own unasked, and an expression may read it
			return made.Source != model.SourceManual
		}
		return !entry.make
	case c.After == nil:
		return !entry.remove
	}
	return slices.ContainsFunc(c.Differences(), func(d model.Difference) bool {
		return !slices.Contains(entry.fields, d.Field)
	})
}
