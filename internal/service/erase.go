package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/core/trail"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/store"
)

// An erasure first removes a person as any change would, before the judge. Then, in the same transaction,
// it rewrites what is stored of them, and puts on each chain an event that says which events it rewrote.
type erasure struct {
	*Edit
	name, pseudonym string
	user, standIn   model.ID
	// only is the one chain, or zero for all.
	only model.ID
	// own holds the events of the user's memberships, and people how each chain knows them.
	own    []*model.Event
	people map[*Edit]*trail.Person
}

// Erase takes a person out of the call's tenant, or for a call without one out of everything.
func (s *Service) Erase(ctx context.Context, call Call, user string) (*spec.Erased, error) {
	call.errand = authority.ErasesUser
	if call.Tenant != "" {
		call.errand = authority.ErasesMember
	}
	var x *erasure
	answer, err := s.erasing(ctx, call, func(e *Edit) *spec.Erased {
		x = &erasure{Edit: e, name: user, people: map[*Edit]*trail.Person{}}
		x.find()
		for _, part := range x.parts() {
			x.remove(part)
		}
		e.txn.onceJudged = x.rewrite
		return &spec.Erased{Outcome: *e.txn.outcome(), Pseudonym: x.pseudonym}
	})
	if err == nil && call.DryRun {
		answer.Notes = append(answer.Notes, "history would be rewritten too, which a dry run does not count")
	}
	if err != nil || x == nil || call.DryRun {
		return answer, err
	}
	// On PostgreSQL another replica can have written entries while the transaction was open.
	for part, person := range x.people {
		_, failed := s.store.RewriteLog(ctx, part.Index().ID, person.Traces(), person.RedactEntry)
		err = cmp.Or(err, failed)
	}
	return answer, err
}

// erasing is write for an erasure.
func (s *Service) erasing(ctx context.Context, call Call, erase func(*Edit) *spec.Erased) (*spec.Erased, error) {
	if call.batch != nil {
		return nil, ErrNotInBatch
	}
	if s.store != nil && !call.DryRun {
		if err := s.log.Flush(ctx); err != nil {
			return nil, err
		}
	}
	answer, err := write(ctx, s, call, ownChain, func(e *Edit) *spec.Erased {
		answer := erase(e)
		e.InvalidIf(strings.TrimSpace(call.Reason) == "", "reason", "an erasure cannot be undone, so it needs a reason")
		return answer
	})
	if err != nil || call.DryRun {
		return answer, err
	}
	if err := s.store.Scrub(context.WithoutCancel(ctx)); err != nil {
		answer.Warnings = append(answer.Warnings,
			"the database's files still hold what was erased, and a running server will try again: "+err.Error())
	}
	return answer, nil
}

func (x *erasure) find() {
	if !x.OnPlatform() {
		x.only = x.Index().ID
	}
	if member := peek[model.Member](x.Index(), x.name); member != nil {
		x.name = member.Name
	}
	x.Refuse(x.standing().MayRun(x.name), model.CheckUserName(x.name))
	if !x.call.DryRun { // nothing more may be stored of them between the search and the commit
		x.lockNow()
	}
	if !x.OK() {
		return
	}
	var err error
	sql := x.txn.conn()
	x.user, err = sql.UserNamed(x.ctx, x.name)
	x.fail(err)
	if !x.user.IsZero() {
		x.own, err = sql.OwnEvents(x.ctx, x.user, x.only)
		x.fail(err)
	} else {
		x.refuseFormerName()
	}
	x.RefuseIf(len(x.own) == 0 && x.OK() && !x.only.IsZero(), model.CodeNotFound, "user",
		"%s has never had a member %q", x.View.Slug(), model.Clip(x.name))
	x.pseudonym = "erased-" + strings.ToLower(rand.Text()[:12])
	if x.OK() && !x.call.DryRun {
		ids, err := x.txn.locks.sql.UserIDs(x.ctx, []string{x.pseudonym})
		x.standIn = ids[x.pseudonym]
		x.fail(err)
	}
}

// refuseFormerName keeps an erasure from passing as done while the person goes on under another name.
func (x *erasure) refuseFormerName() {
	var chains []model.ID
	if !x.only.IsZero() {
		chains = append(chains, x.only)
	}
	events, err := x.txn.conn().NamesakesEvents(x.ctx, []string{model.UserKey(x.name)}, chains...)
	x.fail(err)
	now := trail.RenamedTo(x.name, events)
	x.RefuseIf(now != "", model.CodeConflict, "user",
		"%s was renamed: erase %s, which takes their former names too", x.name, now)
}

func (x *erasure) personIn(chain model.ID) *trail.Person {
	person := trail.NewPerson(x.user, x.name, x.pseudonym, x.standIn)
	person.LearnOwn(chain, x.own)
	person.SparesPlatform = !x.only.IsZero()
	return person
}

// parts takes each chain that may hold something of the person.
func (x *erasure) parts() (parts []*Edit) {
	if !x.OK() {
		return nil
	}
	chains, namesakesIn := []model.ID{x.only}, []model.ID{x.only, model.PlatformID}
	if x.only.IsZero() {
		var err error
		chains, err = x.txn.conn().ChainsHolding(x.ctx, x.personIn(model.ID{}).Traces())
		namesakesIn = nil
		x.fail(err)
		x.RefuseIf(len(chains) == 0 && x.OK(), model.CodeNotFound, "user",
			"nothing is stored of a user %q", model.Clip(x.name))
		chains = append(chains, model.PlatformID) // which records every such erasure
	}
	var names []string
	for _, chain := range chains {
		if part := x.txn.chainOf(chain); x.people[part] == nil {
			parts, x.people[part] = append(parts, part), x.personIn(chain)
			names = append(names, x.people[part].Names()...)
			x.fail(part.err)
		}
	}
	namesakes, err := x.txn.conn().NamesakesEvents(x.ctx, model.SortedSet(names), namesakesIn...)
	x.fail(err)
	for _, person := range x.people {
		person.LearnOthers(namesakes)
	}
	return parts
}

func (x *erasure) remove(part *Edit) {
	person, ix := x.people[part], part.Index()
	if member := engine.ByKey[model.Member](ix, x.name); member != nil {
		part.removeMember(member)
	}
	removeAll(part, engine.Where(ix, person.IsTheirs))
	part.followMaker(func(key *model.Credential) bool { return person.HadName(key.Maker, key.IssuedAt) }, x.pseudonym)
	x.fail(part.err)
}

// followMaker gives a new name to the maker of some service accounts' keys.
func (e *Edit) followMaker(isTheirs func(*model.Credential) bool, name string) {
	for _, key := range engine.Where(e.Index(), isTheirs) {
		next := Revise(e, key)
		next.Maker = model.UserKey(name)
		e.Save(key, next)
	}
}

func (x *erasure) rewrite() error {
	sql := x.txn.locks.sql
	var users []model.ID
	for _, part := range x.txn.edits() {
		person, chain := x.people[part], part.Index().ID
		if person == nil {
			continue
		}
		digests, err := sql.Rewrite(x.ctx, chain, person.Traces(), person.Redact)
		if err != nil {
			return err
		}
		entries, err := sql.RewriteLog(x.ctx, chain, person.Traces(), person.RedactEntry)
		if err == nil && (len(digests)+entries+len(part.draft.steps) > 0 || part == x.Edit) {
			err = part.recordErasure(model.EventUserErased, x.pseudonym, model.ID{}, digests)
		}
		if err := cmp.Or(err, x.dropTickets(chain, person)); err != nil {
			return err
		}
		part.draft.redact, users = person.Redact, append(users, person.Users()...)
	}
	return cmp.Or(sql.ForgetUsers(x.ctx, users, x.standIn), sql.NoteErasure(x.ctx, x.Index().ID, model.Now()))
}

// dropTickets ends the person's sessions and grants, and forgets the stored answers that name them. What one
// tenant knows of the person counts only for its own tickets, and so not for a session that spans tenants.
func (x *erasure) dropTickets(chain model.ID, person *trail.Person) error {
	return x.txn.locks.sql.RewriteTickets(x.ctx, person.Traces(), func(ticket store.StoredTicket) string {
		text := ticket.Owner + " " + ticket.Body
		isOurs := chain == model.PlatformID || strings.Contains(text, chain.String())
		var theirs bool
		if ticket.Kind == string(repeats) || ticket.Kind == string(parities) { // some of these have no owner
			theirs = (isOurs || ticket.Owner == "") && person.IsMentioned(ticket.Body, x.Now)
		} else {
			theirs = isOurs && slices.ContainsFunc(usersIn(ticket.Body), func(name string) bool {
				return person.HadName(name, x.Now)
			})
		}
		if theirs || person.HasMembershipIn(text) {
			return ""
		}
		return ticket.Body
	})
}

// mostInErasure keeps an erasure event to a size that a webhook can carry.
const mostInErasure = 500

// recordErasure adds the events that answer for those that were rewritten.
func (e *Edit) recordErasure(
	kind model.EventType, name string, tenant model.ID, digests map[int64]trail.Rewrite,
) error {
	keys, err := e.s.checkpointKeys(e.ctx, e.txn.conn())
	if model.AsError(err) != nil {
		err = nil // nobody can hold a checkpoint of a database that has no key, so it goes unsigned
	}
	chunks := slices.Collect(slices.Chunk(slices.Sorted(maps.Keys(digests)), mostInErasure))
	for i := 0; i < max(len(chunks), 1) && err == nil; i++ {
		erased := trail.Erasure{Tenant: tenant, Rewritten: map[int64]trail.Rewrite{}}
		if i < len(chunks) {
			for _, revision := range chunks[i] {
				erased.Rewritten[revision] = digests[revision]
			}
		}
		if len(keys) > 0 {
			err = erased.Sign(e.Index().ID, keys[0])
		}
		event := e.event(kind, name)
		event.Severity = model.SeverityHigh
		event.After, _ = json.Marshal(erased) // it holds only ids and texts
		e.draft.steps = append(e.draft.steps, step{event: event})
	}
	return err
}

// EraseTenant deletes a tenant, if that has not been done, and leaves of it only one event on the platform's chain.
func (s *Service) EraseTenant(ctx context.Context, call Call, name string) (*spec.Outcome, error) {
	call.Reason = cmp.Or(call.Reason, "erased")
	erased, err := s.erasing(ctx, call.In(""), func(e *Edit) *spec.Erased {
		tenant := e.tenantEverNamed(name)
		e.Refuse(e.standing().MayEraseTenant())
		if !call.DryRun {
			e.lockNow(tenant.ID)
		}
		if live := engine.ByID[model.Tenant](e.Index(), tenant.ID); live != nil && e.OK() {
			Tenants.Drop(e, live)
			e.checkUnchanged(live)
		}
		e.txn.onceJudged = func() error { return e.eraseTenant(tenant) }
		return &spec.Erased{Outcome: *e.txn.outcome()}
	})
	if err != nil {
		return nil, err
	}
	return &erased.Outcome, nil
}

// tenantEverNamed finds a deleted tenant too, for a caller who could have erased it then.
func (e *Edit) tenantEverNamed(name string) *model.Tenant {
	if tenantNamed(name)(e.Index()) != nil || e.standing().MayEraseTenant() != nil {
		return findTenant(e.Gate, Ref{Name: name})
	}
	for _, column := range []string{"id", "slug"} {
		rows, err := e.txn.conn().List(e.ctx, model.PlatformID, model.NounTenant,
			store.Filter{Equal: map[string]string{column: name}, Removed: true})
		e.fail(err)
		if len(rows) > 0 {
			return rows[len(rows)-1].Record.(*model.Tenant)
		}
	}
	return findTenant(e.Gate, Ref{Name: name})
}

// eraseTenant empties the platform's events about it, and so has no use for those that the removal would add.
func (e *Edit) eraseTenant(tenant *model.Tenant) error {
	sql, id := e.txn.locks.sql, tenant.ID.String()
	own, err := sql.RecordEvents(e.ctx, tenant.ID)
	if err != nil {
		return err
	}
	texts, slugs := []string{id}, map[model.Label]bool{}
	for _, event := range own {
		texts, slugs[model.LabelOf(model.NounTenant, event.ResourceName)] = append(texts, event.ResourceName), true
	}
	digests, err := sql.Rewrite(e.ctx, model.PlatformID, model.SortedSet(texts), func(event *model.Event) bool {
		return trail.RedactTenant(event, tenant.ID, func(slug model.Label) bool { return slugs[slug] })
	})
	if err != nil {
		return err
	}
	e.draft.steps, e.draft.isOutdated = nil, true
	e.txn.onceAppended = func() error { return sql.DropChain(e.ctx, tenant.ID) }
	return cmp.Or(
		e.recordErasure(model.EventTenantErased, tenant.Slug, tenant.ID, digests),
		sql.RewriteTickets(e.ctx, []string{id}, func(store.StoredTicket) string { return "" }),
		sql.NoteErasure(e.ctx, model.PlatformID, model.Now()),
	)
}
