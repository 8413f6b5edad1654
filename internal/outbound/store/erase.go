package store

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/core/trail"
)

// This file is the only code that changes an event once it has been written.

// holding keeps the rows in which some columns hold any of some texts, in any case. It reads them all.
func (c *conditions) holding(texts []string, columns ...string) {
	joined := "COALESCE(" + strings.Join(columns, ", '') || ' ' || COALESCE(") + ", '')"
	var each conditions
	for _, text := range texts {
		each.search(text, joined)
	}
	c.add("("+strings.Join(each.parts, " OR ")+")", each.args...)
}

var eventTexts = []string{"resource_name", "actor_id", "reason", "record_before", "record_after"}

// OwnEvents returns the events of a user's memberships, removed ones too, in one chain or with a zero id in all.
func (c Conn) OwnEvents(ctx context.Context, user, chain model.ID) ([]*model.Event, error) {
	var where conditions
	where.add("user_id = ?", user.String())
	where.equal("tenant_id", chain.String())
	return c.events(ctx, "record_id IN (SELECT id FROM members WHERE "+where.String()+") ORDER BY happened_at, revision",
		where.args)
}

// NamesakesEvents returns the events of the members who may have had one of some names, in some chains or in all.
func (c Conn) NamesakesEvents(ctx context.Context, names []string, chains ...model.ID) ([]*model.Event, error) {
	var where conditions
	where.add("noun = ?", string(model.NounMember))
	where.holding(names, "resource_name")
	if len(chains) > 0 {
		where.add("tenant_id"+c.dialect.inList, jsonList(chains))
	}
	return c.events(ctx, "record_id IN (SELECT record_id FROM events WHERE "+where.String()+
		") ORDER BY happened_at, revision", where.args)
}

// ChainsHolding lists those with an event, or an entry of the decision log, that holds one of some texts.
func (c Conn) ChainsHolding(ctx context.Context, texts []string) ([]model.ID, error) {
	var events, entries conditions
	events.holding(texts, eventTexts...)
	entries.holding(texts, "entry")
	return c.ids(ctx, "SELECT id FROM streams WHERE id IN (SELECT tenant_id FROM events WHERE "+events.String()+
		" UNION SELECT tenant_id FROM decisions WHERE "+entries.String()+") ORDER BY id",
		slices.Concat(events.args, entries.args)...)
}

const rewrittenAtOnce = 2000

// Rewrite gives redact each event that holds one of some texts, and stores those that it changes, with the rows that
// they made. It returns what that did to their digests.
func (t *Tx) Rewrite(
	ctx context.Context, chain model.ID, texts []string, redact func(*model.Event) bool,
) (digests map[int64]trail.Rewrite, err error) {
	digests, changed := map[int64]trail.Rewrite{}, map[model.ID]model.Noun{}
	for after, more := int64(0), true; more && err == nil; {
		var where conditions
		where.add("tenant_id = ? AND revision > ?", chain.String(), after)
		where.holding(texts, eventTexts...)
		var events []*model.Event
		events, err = t.events(ctx, where.String()+" ORDER BY revision LIMIT ?", append(where.args, rewrittenAtOnce))
		more = len(events) == rewrittenAtOnce
		for i := 0; i < len(events) && err == nil; i++ {
			was, is := *events[i], events[i]
			after = was.Revision
			if !redact(is) {
				continue
			}
			digests[is.Revision] = trail.Rewrite{From: was.Digest(), To: is.Digest()}
			if is.Noun != "" && string(is.After) != string(was.After) {
				changed[is.RecordID] = is.Noun
			}
			err = t.replaceEvent(ctx, &was, is)
		}
	}
	for _, id := range model.SortedIDs(changed) {
		if err == nil {
			err = t.remakeRow(ctx, chain, changed[id], id)
		}
	}
	return digests, err
}

// update sets the columns in which two values of a layout differ.
func (t *Tx) update(ctx context.Context, table string, l layout, was, is any, where string, args ...any) error {
	var assignments []string
	var values []any
	old := l.values(nil, was)
	for i, value := range l.values(nil, is) {
		if value != old[i] {
			assignments, values = append(assignments, l.names[i]+" = ?"), append(values, value)
		}
	}
	if len(assignments) == 0 {
		return nil
	}
	_, err := t.exec(ctx, "UPDATE "+table+" SET "+strings.Join(assignments, ", ")+" WHERE "+where, append(values, args...)...)
	return err
}

// replaceEvent also replaces what the record's row says of who changed it. One that is about nothing now has no row.
func (t *Tx) replaceEvent(ctx context.Context, was, is *model.Event) error {
	err := t.update(ctx, "events", eventLayout, was, is, "tenant_id = ? AND revision = ?", is.TenantID.String(), is.Revision)
	if err != nil || was.Noun == "" {
		return err
	}
	table, id := tables[was.Noun].name, was.RecordID.String()
	switch {
	case is.Noun == "":
		_, err = t.exec(ctx, "DELETE FROM "+table+" WHERE id = ?", id)
	case is.Author() == was.Author() && is.Reason == was.Reason:
	case len(is.After) == 0:
		_, err = t.exec(ctx, "UPDATE "+table+" SET deleted_by = ?, delete_reason = ? WHERE id = ?", is.Author(), is.Reason, id)
	default:
		at, by := stamp(is.Time), is.Author()
		_, err = t.exec(ctx, "UPDATE "+table+` SET created_by = CASE WHEN created_at = ? THEN ? ELSE created_by END,
			updated_by = CASE WHEN updated_at = ? THEN ? ELSE updated_by END WHERE id = ?`, at, by, at, by, id)
	}
	return err
}

// remakeRow makes a row what its record's last event now says.
func (t *Tx) remakeRow(ctx context.Context, chain model.ID, noun model.Noun, id model.ID) error {
	events, err := t.events(ctx, "record_id = ? AND record_after IS NOT NULL ORDER BY revision DESC LIMIT 1",
		[]any{id.String()})
	if err != nil {
		return err
	}
	is, err := noun.Decode(events[0].After)
	var was model.Record
	err = errors.Join(err, t.records(ctx, chain, noun, "", "id = ?", []any{id.String()}, func(r model.Record, _ row) error {
		was = r
		return nil
	}))
	if err != nil || was == nil {
		return err
	}
	return t.update(ctx, tables[noun].name, tables[noun].layout, was, is, "id = ?", id.String())
}

// RewriteLog gives redact each entry of a chain's decision log that holds one of some texts, and counts those it changes.
func (c Conn) RewriteLog(
	ctx context.Context, chain model.ID, texts []string, redact func(*model.Entry) bool,
) (count int, err error) {
	for after, more := "", true; more && err == nil; {
		var where conditions
		where.add("tenant_id = ? AND id > ?", chain.String(), after)
		where.holding(texts, "entry")
		var entries []*model.Entry
		entries, err = c.entries(ctx, where.String()+" ORDER BY id LIMIT ?", append(where.args, rewrittenAtOnce))
		more = len(entries) == rewrittenAtOnce
		for i := 0; i < len(entries) && err == nil; i++ {
			e := entries[i]
			after = e.ID.String()
			if !redact(e) {
				continue
			}
			body, _ := json.Marshal(e) // it was read from JSON
			count++
			_, err = c.exec(ctx, "UPDATE decisions SET actor_id = ?, entry = ? WHERE tenant_id = ? AND id = ?",
				storable(e.ActorID), string(body), chain.String(), after)
		}
	}
	return count, err
}

// A StoredTicket is one of any kind, as it is kept.
type StoredTicket struct{ Kind, Lookup, Owner, Body string }

// RewriteTickets gives rewrite each that holds one of some texts, expired or not. An empty body removes the ticket.
func (t *Tx) RewriteTickets(ctx context.Context, texts []string, rewrite func(StoredTicket) (body string)) error {
	var where conditions
	where.holding(texts, "lookup", "owner", "body")
	var found []StoredTicket
	err := t.query(ctx, "SELECT kind, lookup, owner, body FROM tickets WHERE "+where.String(), where.args, func(r row) error {
		found = append(found, StoredTicket{r.text(0), r.text(1), r.text(2), r.text(3)})
		return nil
	})
	for i := 0; i < len(found) && err == nil; i++ {
		switch ticket, body := found[i], rewrite(found[i]); body {
		case "":
			_, err = t.exec(ctx, "DELETE FROM tickets WHERE kind = ? AND lookup = ?", ticket.Kind, ticket.Lookup)
		case ticket.Body:
		default:
			_, err = t.exec(ctx, "UPDATE tickets SET body = ? WHERE kind = ? AND lookup = ? AND body = ?",
				body, ticket.Kind, ticket.Lookup, ticket.Body)
		}
	}
	return err
}

// ForgetUsers removes those of some users to whom no membership refers any more, and the sightings of a stand-in.
func (t *Tx) ForgetUsers(ctx context.Context, users []model.ID, standIn model.ID) error {
	_, err := t.exec(ctx, "DELETE FROM drift WHERE member_id IN (SELECT id FROM members WHERE user_id = ?)", standIn.String())
	if err != nil {
		return err
	}
	return t.dropUnusedUsers(ctx, append(users, standIn))
}

func (t *Tx) dropUnusedUsers(ctx context.Context, users []model.ID) error {
	// Another tenant that is adding one of them has their row, and its member shows once it lets go.
	list := jsonList(users)
	if _, err := t.ids(ctx, "SELECT id FROM users WHERE id"+t.dialect.inList+t.dialect.forUpdate, list); err != nil {
		return err
	}
	_, err := t.exec(ctx, "DELETE FROM users WHERE id"+t.dialect.inList+
		" AND NOT EXISTS (SELECT 1 FROM members WHERE user_id = users.id)", list)
	return err
}

// DropChain removes all that is stored of a tenant, but for the platform's own records of it.
// Call it last, under the platform's exclusive lock.
func (t *Tx) DropChain(ctx context.Context, tenant model.ID) error {
	id := tenant.String()
	users, err := t.ids(ctx, "SELECT DISTINCT user_id FROM members WHERE tenant_id = ?", id)
	if err != nil {
		return err
	}
	// So that the feed's last place is not one of those that go, and then given again.
	if _, err := t.ExtendFeed(ctx); err != nil {
		return err
	}
	const itsRecords = "SELECT record_id FROM events WHERE tenant_id = ?"
	statements := []string{
		"DELETE FROM secrets WHERE SUBSTR(name, LENGTH(name) - 35) IN (" + itsRecords + ")",
		"DELETE FROM secrets WHERE SUBSTR(name, LENGTH(name) - 35) = ?",
		"DELETE FROM last_uses WHERE id IN (" + itsRecords + ")",
		"DELETE FROM feed WHERE chain_id = ?",
		"DELETE FROM deliveries WHERE chain_id = ?",
		"DELETE FROM decisions WHERE tenant_id = ?",
		"DELETE FROM drift WHERE tenant_id = ?",
	}
	for _, table := range slices.Backward(insertOrder[1:]) {
		statements = append(statements, "DELETE FROM "+table+" WHERE tenant_id = ?")
	}
	for _, statement := range append(statements, "DELETE FROM streams WHERE id = ?") {
		if _, err := t.exec(ctx, statement, id); err != nil {
			return err
		}
	}
	return t.dropUnusedUsers(ctx, users)
}
