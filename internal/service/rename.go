package service

import (
	"cmp"
	"encoding/json"
	"regexp"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
)

// renameUser gives a user another name on the platform and in every tenant, and returns the platform's record.
func (e *Edit) renameUser(old *model.Member, name string) *model.Member {
	e.call.errand, e.txn.call.errand, e.held = authority.RenamesUser, authority.RenamesUser, nil
	e.Refuse(e.standing().MayRun(old.Name), model.CheckUserName(name))
	if !e.call.DryRun { // no tenant may come to know them between the search and the commit
		e.lockNow()
	}
	if !e.OK() {
		return old
	}
	sql := e.txn.conn()
	user, err := sql.UserNamed(e.ctx, old.Name)
	e.fail(err)
	e.RefuseIf(user.IsZero() && e.OK(), model.CodeNotFound, "user", "there is no user %q", model.Clip(old.Name))
	chains, err := sql.ChainsKnowing(e.ctx, user, old.Name)
	e.fail(err)
	e.RefuseIf(e.OK() && !e.renameUserRow(model.ID{}, user, model.UserKey(name)), model.CodeConflict, "user",
		"there is or was a user called %q: to free the name, rename or erase that one first", name)
	if old.ID.IsZero() { // the platform records every name that they have had, so that an erasure finds them all
		known := Revise[model.Member](e, nil)
		known.UserID, known.Name, known.Kind, known.Status = user, old.Name, model.KindMember, model.StatusActive
		e.Save(nil, known)
		chains = append(chains, model.PlatformID)
	}
	for i := 0; i < len(chains) && e.OK(); i++ {
		part := e.txn.chainOf(chains[i])
		part.renameMember(old.Name, name)
		e.fail(part.err)
	}
	e.atCommit(func(sql *store.Tx) error {
		return sql.RewriteTickets(e.ctx, []string{model.JSONString(old.Name)}, func(ticket store.StoredTicket) string {
			return renameInTicket(ticket, old.Name, name)
		})
	})
	if renamed := engine.ByKey[model.Member](e.Index(), name); renamed != nil {
		return renamed
	}
	return &model.Member{Name: name}
}

// renameUserRow reports whether the name is free, and with a tenant whether the user is known only there.
// A dry run asks only the first.
func (e *Edit) renameUserRow(tenant, user model.ID, key string) bool {
	if e.call.DryRun {
		other, err := e.txn.conn().UserNamed(e.ctx, key)
		e.fail(err)
		return other.IsZero()
	}
	sql, ok := e.lockNow()
	if !ok {
		return false
	}
	renamed, err := sql.RenameUser(e.ctx, tenant, user, key)
	e.fail(err)
	return renamed
}

func (e *Edit) renameMember(from, to string) {
	e.followMaker(func(key *model.Credential) bool { return key.Maker == model.UserKey(from) }, to)
	old := engine.ByKey[model.Member](e.Index(), from)
	if old == nil { // they were removed, and what holds they had wait for them under the new name too
		gone := &model.Member{Name: from}
		e.followRename(gone, &model.Member{Name: to})
		if left := e.Index().TombstoneOf(gone); left != nil {
			moved := *left
			moved.Subject = model.LabelOf(model.NounMember, model.UserKey(to))
			e.leave(moved)
		}
		return
	}
	next := Revise(e, old)
	next.Name = to
	if e.inherit(old, next) != nil && !next.Status.Stopped() && !e.OnPlatform() {
		next.Status = model.StatusSuspended
		e.Warn("%s is suspended, as the last member of that name was: set their status to lift that", to)
	}
	e.saveMember(old, next)
}

var userInTicket = regexp.MustCompile(`"user":("(?:[^"\\]|\\.)*")`)

// usersIn lists those whose session or grant a ticket's body is.
func usersIn(body string) (names []string) {
	for _, field := range userInTicket.FindAllStringSubmatch(body, -1) {
		var name string
		if json.Unmarshal([]byte(field[1]), &name) == nil {
			names = append(names, name)
		}
	}
	return names
}

// renameInTicket keeps a session or a grant the person's own. It would otherwise pass to whoever next has the old name.
func renameInTicket(ticket store.StoredTicket, from, to string) string {
	if ticket.Kind == string(repeats) {
		return ticket.Body
	}
	return userInTicket.ReplaceAllStringFunc(ticket.Body, func(field string) string {
		if model.SameUser(cmp.Or(usersIn(field)...), from) {
			return `"user":` + model.JSONString(to)
		}
		return field
	})
}

// nameThen is what a user who has since been renamed was called in a past view, given the present one.
func nameThen(present, past engine.View, user string) string {
	for _, homes := range [][2]*engine.Index{{present.Home(), past.Home()}, {present.Platform, past.Platform}} {
		if is := engine.ByKey[model.Member](homes[0], user); is != nil {
			if was := homes[1].MemberByUserID(is.UserID); was != nil {
				return was.Name
			}
		}
	}
	return user
}
