// Package engine holds the in-memory index of a tenant or of the platform, and
// the questions asked of it. It does no I/O, and trusts the records that it is
// given: the service checks them.
package engine

import (
	"fmt"
	"slices"
	"sync/atomic"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/model"
)

// An Index is one tenant's records, or the platform's, arranged for checks.
//
// An Index that has been shared never changes. Fork gives a draft that shares
// its memory; Apply changes the draft; Settle makes it ready for questions.
type Index struct {
	// roles is dropped whenever a change could alter a compiled role. Roles are
	// compiled on first use, so such a change costs nothing for those not used.
	roles atomic.Pointer[roleTable]
	// compiled is dropped with it, and outlives the new table that each role's first binding brings.
	compiled atomic.Pointer[compiledRoles]
	contents
}

// contents starts with what a check reads.
type contents struct {
	policy    *policy
	members   cow.Table[actorSummary]     // by folded name
	projects  cow.Table[projectSummary]   // by slug
	summaries cow.Vector[groupSummary]    // by group slot
	inherited cow.Vector[inheritedGrants] // by group slot
	actions   cow.Map[string, action]
	// edition is replaced when roles is dropped. The platform's tells a tenant that its own table is out of date.
	edition *cow.Owner
	tree    tree

	ID   model.ID
	Head model.Head
	// ChangedAt is the time of the event at the head.
	ChangedAt model.Time

	actors       cow.Vector[*actor]
	actorSlots   cow.Table[slot] // by id
	userSlots    cow.Table[slot] // by user id
	groups       cow.Vector[*group]
	groupSlots   cow.Map[model.ID, slot]
	projectSlots cow.Map[model.ID, slot]
	projectIDs   cow.Vector[model.ID]
	actionList   cow.Vector[*model.Action]
	bindings     cow.Table[*packedBinding] // by id
	placed       cow.Map[placedKey, cow.Sorted[*packedBinding]]
	// expiring lets sweeps and overviews skip the bindings that never end.
	expiring  cow.Map[model.ID, *model.Binding]
	roleSlots cow.Map[model.RoleRef, slot]
	roleUses  cow.Vector[roleUse]
	aliases   cow.Map[alias, model.ID]
	labels    cow.Map[label, idSet]
	records   []recordSet // by position in model.Nouns

	owner       *cow.Owner
	staleGroups map[slot]bool
	stalePolicy bool
	// loading is set during Load, which makes the tables of actors itself.
	loading bool
	// untidy holds those whose long lists of grants are out of order, or have some that are gone.
	untidy map[holderKey]bool
}

// A slot is a small number that stands for a record in one index. Zero is none.
type slot = uint32

type action struct {
	*model.Action
	slot     slot
	override bool
	// former is set for the entry under a name that the action once had.
	former bool
}

type recordSet struct {
	byID       cow.Map[model.ID, model.Record]
	byKey      cow.Map[string, model.Record]
	names      *nameList
	namesOwner *cow.Owner
}

// An alias is a second unique name: a claim value or a URL.
type alias struct {
	noun       model.Noun
	connection model.ID
	text       string
}

var nounPosition = func() map[model.Noun]int {
	positions := map[model.Noun]int{}
	for i, noun := range model.Nouns {
		positions[noun] = i
	}
	return positions
}()

var tenantsAt, typesAt = nounPosition[model.NounTenant], nounPosition[model.NounType]

// NewIndex returns an empty draft for that tenant, or for model.PlatformID.
func NewIndex(id model.ID) *Index {
	ix := &Index{contents: contents{
		ID:      id,
		owner:   new(cow.Owner),
		edition: new(cow.Owner),
		records: make([]recordSet, len(model.Nouns)),
	}}
	ix.actors.Append(ix.owner, nil)
	ix.groups.Append(ix.owner, nil)
	ix.inherited.Append(ix.owner, inheritedGrants{})
	ix.summaries.Append(ix.owner, groupSummary{})
	ix.roleUses.Append(ix.owner, roleUse{})
	ix.actionList.Append(ix.owner, nil)
	ix.projectIDs.Append(ix.owner, model.ID{})
	ix.tree.links.Append(ix.owner, link{})
	ix.tree.nodes.Append(ix.owner, node{})
	if id == model.PlatformID {
		for _, builtin := range model.BuiltinActions {
			ix.changeAction(nil, builtin)
		}
	}
	return ix
}

// Fork returns a draft. The index itself must be settled, and changes no more.
func (ix *Index) Fork() *Index {
	draft := &Index{contents: ix.contents}
	draft.roles.Store(ix.roles.Load())
	draft.compiled.Store(ix.compiled.Load())
	draft.owner, draft.records = new(cow.Owner), slices.Clone(ix.records)
	return draft
}

// Apply makes one change in a draft. It fails if the change refers to a record
// that is not there, and the draft is then of no use.
func (ix *Index) Apply(change model.Change) error {
	if !ix.apply(change) {
		record := change.Record()
		return fmt.Errorf("%s %s refers to a record that does not exist", record.Noun().Words(), record.Header().ID)
	}
	return nil
}

func (ix *Index) apply(change model.Change) bool {
	ix.changeAlias(change)
	ix.changeLabels(change)
	ix.forgetNames(change.Record().Noun())
	switch change.Record().(type) {
	case *model.Member:
		return ix.changeMember(model.Sides[*model.Member](change))
	case *model.GroupMember:
		return ix.changeEdge(model.Sides[*model.GroupMember](change))
	case *model.Binding:
		return ix.changeBinding(model.Sides[*model.Binding](change))
	case *model.Resource:
		return ix.changeResource(model.Sides[*model.Resource](change))
	}
	ix.changeRecord(change)
	switch change.Record().(type) {
	case *model.Account:
		return ix.changeAccount(model.Sides[*model.Account](change))
	case *model.Group:
		return ix.changeGroup(model.Sides[*model.Group](change))
	case *model.ProjectMember:
		return ix.changeProjectMember(model.Sides[*model.ProjectMember](change))
	case *model.Identity:
		return ix.changeIdentity(model.Sides[*model.Identity](change))
	case *model.Project:
		ix.changeProject(model.Sides[*model.Project](change))
	case *model.Action:
		ix.changeAction(model.Sides[*model.Action](change))
	case *model.Role:
		ix.forgetRoles()
	case *model.Rule, *model.Value, *model.Plan:
		ix.stalePolicy = true
	}
	return true
}

// Settle works out what the changes so far imply.
func (ix *Index) Settle() {
	for holder := range ix.untidy {
		ix.tidy(holder)
	}
	ix.untidy = nil
	if ix.staleGroups != nil {
		ix.settleGroups()
	}
	if ix.stalePolicy {
		ix.policy, ix.stalePolicy = compilePolicy(ix), false
	}
}

func (ix *Index) changeRecord(change model.Change) {
	set := &ix.records[nounPosition[change.Record().Noun()]]
	if before := change.Before; before != nil {
		set.byID.Delete(ix.owner, before.Header().ID)
		set.byKey.Delete(ix.owner, before.Key())
	}
	if after := change.After; after != nil {
		set.byID.Put(ix.owner, after.Header().ID, after)
		set.byKey.Put(ix.owner, after.Key(), after)
	}
}

func (ix *Index) changeAlias(change model.Change) {
	if name := aliasOf(change.Before); name.text != "" {
		ix.aliases.Delete(ix.owner, name)
	}
	if name := aliasOf(change.After); name.text != "" {
		ix.aliases.Put(ix.owner, name, change.After.Header().ID)
	}
}

func aliasOf(record model.Record) alias {
	switch r := record.(type) {
	case *model.Group:
		return alias{model.NounGroup, r.ConnectionID, r.ExternalID}
	case *model.Resource:
		if r.URL != "" {
			url, _ := model.CanonicalURL(r.URL)
			return alias{noun: model.NounResource, text: url}
		}
	}
	return alias{}
}

func (ix *Index) changeAction(before, after *model.Action) {
	ix.forgetRoles()
	var at slot
	if before != nil {
		at = ix.actions.Get(before.Name).slot
		for _, name := range before.Names() {
			ix.actions.Delete(ix.owner, name)
		}
	} else {
		at = ix.actionList.Append(ix.owner, nil)
	}
	*ix.actionList.Edit(ix.owner, at) = after
	if after == nil {
		return
	}
	for _, name := range after.Names() {
		ix.actions.Put(ix.owner, name, action{after, at, after.OverrideEligible && !after.Retired, name != after.Name})
	}
}
