package service

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// A Directory is a tenant as one SCIM connection sees it: the members, and its own groups.
type Directory struct {
	g          *Gate
	connection *model.Connection
}

// A Provisioner is a Directory that may be changed. It keeps the first refusal, and after one changes nothing.
type Provisioner struct {
	Directory
	e *Edit
}

func (g *Gate) directory(name string) Directory {
	connection := peek[model.Connection](g.View.Home(), name)
	if c := g.call.credential; c == nil || c.Kind != model.SCIMToken ||
		connection == nil || c.ConnectionID != connection.ID {
		g.Refuse(unauthenticated("this is not the token of this connection"))
	}
	return Directory{g, connection}
}

func ReadDirectory[T any](
	ctx context.Context, s *Service, call Call, connection string, look func(Directory) (T, error),
) (T, error) {
	return read(ctx, s, call, func(g *Gate) (found T) {
		if d := g.directory(connection); g.OK() {
			var err error
			found, err = look(d)
			g.fail(err)
		}
		return found
	})
}

// Provision makes one SCIM request's changes, all or none.
func (s *Service) Provision(ctx context.Context, call Call, connection string, change func(Provisioner) error) error {
	_, err := writeMany(ctx, s, call, func(e *Edit) {
		if d := e.directory(connection); e.OK() {
			e.speakFor(d.connection)
			e.fail(change(Provisioner{d, e}))
		}
	})
	return err
}

func present(m *model.Member) *model.Member {
	if m == nil || m.Status == model.StatusLeft || m.Origin == model.OriginBreakGlass {
		return nil
	}
	return m
}

func (d Directory) index() *engine.Index { return d.g.View.Home() }

func (d Directory) User(id model.ID) *model.Member {
	return present(engine.ByID[model.Member](d.index(), id))
}

// UsersNamed ignores case. It finds several only if they were added by other ways than SCIM.
func (d Directory) UsersNamed(name string) []*model.Member {
	return allPresent(d.index().MembersByNameInAnyCase(name))
}

func (d Directory) UsersWithExternalID(id string) []*model.Member {
	return allPresent(d.index().MembersByExternalID(id))
}

// UsersWithEmail returns those who have the address as an e-mail or as their name.
func (d Directory) UsersWithEmail(address string) []*model.Member {
	named := engine.ByKey[model.Member](d.index(), address)
	return engine.SortByID(allPresent(append(d.index().MembersByEmail(address), named)))
}

func allPresent(members []*model.Member) []*model.Member {
	return slices.DeleteFunc(members, func(m *model.Member) bool { return present(m) == nil })
}

func (d Directory) Users() []*model.Member {
	return engine.Where(d.index(), func(m *model.Member) bool { return present(m) != nil })
}

func (d Directory) Group(id model.ID) *model.Group {
	if group := engine.ByID[model.Group](d.index(), id); group != nil && group.ConnectionID == d.connection.ID {
		return group
	}
	return nil
}

func (d Directory) Groups() []*model.Group {
	return engine.Where(d.index(), func(group *model.Group) bool { return group.ConnectionID == d.connection.ID })
}

// GroupsNamed finds groups by their display name, in any case. One that has none shows its slug.
func (d Directory) GroupsNamed(name string) []*model.Group {
	groups := d.index().GroupsByName(d.connection.ID, name)
	bySlug := engine.ByKey[model.Group](d.index(), strings.ToLower(name))
	if bySlug != nil && bySlug.Name == "" && bySlug.ConnectionID == d.connection.ID {
		groups = append(groups, bySlug)
	}
	return engine.SortByID(groups)
}

func (d Directory) MembersOf(group *model.Group) (members []*model.Member) {
	for _, edge := range d.index().MembersOf(group.ID) {
		members = append(members, engine.ByID[model.Member](d.index(), edge.MemberID))
	}
	return members
}

func (d Directory) GroupsOf(m *model.Member) (groups []*model.Group) {
	for _, edge := range d.index().EdgesOf(asPrincipal(m)) {
		if group := d.Group(edge.ParentID); group != nil {
			groups = append(groups, group)
		}
	}
	return groups
}

// Trails says when records were made and last changed. Call it only while reading.
func (d Directory) Trails(noun model.Noun, ids []model.ID) (map[model.ID]model.Trail, error) {
	return d.g.s.store.Trails(d.g.ctx, noun, ids)
}

// A Person is what SCIM says about a user.
type Person struct {
	UserName, DisplayName, ExternalID, Profile string
	// Active is nil when the request does not speak of it.
	Active *bool
}

// PutUser makes a member, adopts one that an administrator added, or changes old.
func (p Provisioner) PutUser(old *model.Member, in Person) *model.Member {
	e := p.e
	e.Refuse(model.CheckUserName(in.UserName), model.CheckText("displayName", in.DisplayName),
		model.CheckText("externalId", in.ExternalID))
	e.InvalidIf(len(in.ExternalID) > 1024 || len(in.Profile) > 64<<10, "externalId",
		"an externalId has at most 1 KiB, and a user's attributes 64 KiB")
	if old == nil {
		old = p.adoptable(in)
		was := cmp.Or(old, new(model.Member))
		in.ExternalID, in.DisplayName = cmp.Or(in.ExternalID, was.ExternalID), cmp.Or(in.DisplayName, was.DisplayName)
	}
	p.claimName(old, in.UserName)
	next := Revise(e, old)
	p.checkOurs(next)
	next.Name, next.DisplayName, next.ExternalID, next.Profile = in.UserName, in.DisplayName, in.ExternalID, in.Profile
	next.Kind, next.ExternalSource = cmp.Or(next.Kind, model.KindMember), p.connection.ID
	var asked model.Status
	if in.Active != nil {
		asked = map[bool]model.Status{true: model.StatusActive, false: model.StatusSuspended}[*in.Active]
	}
	next.Status = e.nextStatus(old, next, next.Status, asked)
	if old != nil && old.Key() != next.Key() && e.OK() {
		// The user is renamed only if nothing outside this tenant knows them. Otherwise the membership moves.
		if !e.renameUserRow(e.Index().ID, old.UserID, next.Key()) {
			next.UserID, next.SignedOutAt = model.ID{}, e.Now
		}
	}
	e.saveMember(old, next)
	if old != nil && old.Key() != next.Key() {
		p.rejoinHeldGroups(next)
	}
	if old != nil && asked.Stopped() && old.Profile != next.Profile { // a dismissal may clear the address too
		p.passStatusOn(old, asked)
	}
	p.passStatusOn(next, asked)
	return next
}

// rejoinHeldGroups makes a renamed member's memberships again, where their new name has a hold that they then take.
func (p Provisioner) rejoinHeldGroups(m *model.Member) {
	for _, edge := range p.index().EdgesOf(asPrincipal(m)) {
		group := p.Group(edge.ParentID)
		if group != nil && edge.Enabled() && p.index().TombstoneOf(edge) != nil {
			p.e.Remove(edge)
			p.e.Save(nil, p.e.SyncedEdge(group, asPrincipal(m), model.OriginSCIM))
		}
	}
}

// adoptable finds the member that a new user is already: one whom no connection manages,
// and whose name is the user's, or else the user's work e-mail.
func (d Directory) adoptable(in Person) *model.Member {
	found := d.UsersNamed(in.UserName)
	if exact := present(engine.ByKey[model.Member](d.index(), in.UserName)); exact != nil {
		found = []*model.Member{exact}
	}
	if len(found) == 0 {
		found = d.namedByWorkEmail(&model.Member{Profile: in.Profile})
	} else if !bytes.Equal(model.AppendFolded(nil, found[0].Name), model.AppendFolded(nil, in.UserName)) {
		return nil // a letter that only lowers to the same, such as the Kelvin sign, takes over nobody
	}
	if len(found) != 1 || !found[0].ExternalSource.IsZero() {
		return nil
	}
	return found[0]
}

// claimName refuses a name that another user has in any case, and frees it of one who is gone.
// Keeping one's name always passes, so that two who differ only in case can still be deprovisioned.
func (p Provisioner) claimName(old *model.Member, name string) {
	if old != nil && old.Key() == model.UserKey(name) {
		return
	}
	for _, other := range p.UsersNamed(name) {
		taken := old == nil || other.ID != old.ID
		p.e.RefuseIf(taken, model.CodeConflict, "userName", "a user named %q exists already", other.Name)
	}
	if gone := engine.ByKey[model.Member](p.index(), name); gone != nil && present(gone) == nil {
		p.e.removeMember(gone)
	}
}

func (p Provisioner) checkOurs(m *model.Member) {
	p.e.RefuseIf(!m.ExternalSource.IsZero() && m.ExternalSource != p.connection.ID, model.CodeSourceMismatch, "",
		"another connection manages %s", m.Name)
}

// RemoveUser makes a member leave.
func (p Provisioner) RemoveUser(old *model.Member) {
	p.checkOurs(old)
	next := Revise(p.e, old)
	next.Status = p.e.nextStatus(old, next, next.Status, model.StatusLeft)
	// A shared external id stays, or a gateway's token of the one who left would come to name the other.
	if len(p.index().MembersByExternalID(old.ExternalID)) == 1 {
		next.ExternalID = ""
	}
	p.e.saveMember(old, next)
	p.passStatusOn(next, model.StatusLeft)
}

// PutGroup makes a group, adopts one that was declared for this external id or name, or changes old.
func (p Provisioner) PutGroup(old *model.Group, displayName, externalID string) *model.Group {
	e := p.e
	e.InvalidIf(isBlank(displayName), "displayName", "a group needs its displayName")
	e.Refuse(model.CheckText("displayName", displayName), model.CheckText("externalId", externalID))
	for _, key := range []string{externalID, displayName} {
		if declared := e.Index().GroupByExternalID(p.connection.ID, key); old == nil &&
			declared != nil && declared.Origin != model.OriginSCIM {
			old = declared
		}
	}
	next := Revise(e, old)
	if old == nil {
		p.checkNewGroup(displayName, externalID)
		next.Slug, next.Source, next.ConnectionID = e.freeSlug(displayName), model.SourceIdP, p.connection.ID
		e.inherit(nil, next)
	}
	next.Origin, next.Name = model.OriginSCIM, displayName
	e.placeAtProvider(next, &spec.Group{ExternalID: cmp.Or(externalID, next.ExternalID, next.ID.String())})
	e.Save(old, next)
	if e.OK() {
		e.s.log.NoteUseOf(next.ID, e.Now)
	}
	return next
}

// checkNewGroup refuses a repeated request. Two groups share a name only if external ids tell them apart.
func (p Provisioner) checkNewGroup(displayName, externalID string) {
	for _, other := range p.index().GroupsByName(p.connection.ID, displayName) {
		same := externalID == "" || other.ExternalID == other.ID.String()
		p.e.RefuseIf(same, model.CodeConflict, "displayName", "a group named %q exists already", other.Name)
	}
}

func (p Provisioner) RemoveGroup(group *model.Group) { p.e.removeGroup(group) }

// Join adds a member to a group, unless they are in it. An id that is no user's is passed over:
// providers go on naming those whom they deleted, and a refusal would undo the removals beside it.
func (p Provisioner) Join(group *model.Group, user string) {
	id, _ := model.ParseID(user)
	member := p.User(id)
	if member != nil && p.e.OK() && p.index().Edge(group.ID, asPrincipal(member)) == nil {
		p.e.Save(nil, p.e.SyncedEdge(group, asPrincipal(member), model.OriginSCIM))
	}
}

// Leave takes a member out of a group, if they are in it.
func (p Provisioner) Leave(group *model.Group, member model.ID) {
	if edge := p.index().Edge(group.ID, model.Principal{MemberID: member}); edge != nil && p.User(member) != nil {
		p.e.Remove(edge)
	}
}
