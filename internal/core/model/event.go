package model

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"strconv"
	"strings"
)

// A Head is the end of a tenant's, or the platform's, chain of events.
type Head struct {
	Revision int64
	Hash     string
}

type Severity string

const (
	SeverityInfo Severity = "info"
	SeverityHigh Severity = "high"
)

// An ActorType is the kind of caller that made a change.
type ActorType string

const (
	ActorUser    ActorType = "user"
	ActorAccount ActorType = "service_account"
	// ActorAnonymous is a visitor, who is only ever asked about.
	ActorAnonymous   ActorType = "anonymous"
	ActorApplication ActorType = "application"
	ActorOperator    ActorType = "operator"
	// ActorConnection is an identity provider, through SCIM or a sign-in.
	ActorConnection ActorType = "connection"
	// ActorSystem is Ambit itself, as when break-glass access ends.
	ActorSystem ActorType = "system"
)

// An EventType is a noun and what happened to it, as in "group.created".
type EventType string

// The event types that are not a noun with created, updated, enabled, disabled or removed.
const (
	EventBreakGlassGranted EventType = "break_glass.granted"
	EventBreakGlassEnded   EventType = "break_glass.ended"
	EventBindingUpgraded   EventType = "binding.upgraded"
	EventMemberSuspended   EventType = "member.suspended"
	EventMemberActivated   EventType = "member.activated"
	EventMemberLeft        EventType = "member.left"
	EventDriftSighted      EventType = "drift.sighted"
)

// EventTypes lists the types that an event can have.
func EventTypes() (all []string) {
	for _, kind := range []EventType{
		EventBreakGlassGranted, EventBreakGlassEnded, EventBindingUpgraded, EventMemberSuspended,
		EventMemberActivated, EventMemberLeft, EventDriftSighted,
	} {
		all = append(all, string(kind))
	}
	for _, noun := range Nouns {
		for _, verb := range []string{"created", "updated", "enabled", "disabled", "removed"} {
			all = append(all, string(noun)+"."+verb)
		}
	}
	return all
}

// An Event is one link of the audit chain. One with a Noun changed a record.
type Event struct {
	TenantID         ID        `json:"tenant_id"`
	Revision         int64     `json:"revision"`
	PlatformRevision int64     `json:"platform_revision"`
	Time             Time      `json:"time" db:"happened_at"`
	Type             EventType `json:"type"`
	Severity         Severity  `json:"severity"`
	Noun             Noun      `json:"noun,omitempty"`
	RecordID         ID        `json:"record_id,omitzero"`
	ResourceName     string    `json:"resource_name"`
	ProjectID        ID        `json:"project_id"`
	ActorType        ActorType `json:"actor_type"`
	ActorID          string    `json:"actor_id"`
	// Via is the application key that acted for the user.
	Via             string          `json:"via,omitempty"`
	PlatformRole    string          `json:"platform_role"`
	AuthorityGroups []string        `json:"authority_groups,omitempty"`
	AuthorityRoles  []string        `json:"authority_roles,omitempty"`
	Reason          string          `json:"reason"`
	ReasonCode      Code            `json:"reason_code"`
	CorrelationID   string          `json:"correlation_id"`
	Before          json.RawMessage `json:"before,omitempty" db:"record_before"`
	After           json.RawMessage `json:"after,omitempty" db:"record_after"`
	PreviousHash    string          `json:"previous_hash"`
	Hash            string          `json:"hash"`
}

// Digest returns the event's hash. The fields and their order are a stored format.
func (e *Event) Digest() string {
	data := make([]byte, 0, 512+len(e.Before)+len(e.After))
	for _, field := range []string{
		e.PreviousHash, e.TenantID.String(), strconv.FormatInt(e.Revision, 10),
		strconv.FormatInt(e.PlatformRevision, 10),
		e.Time.String(), string(e.Type), string(e.Severity), string(e.Noun), e.RecordID.String(), e.ResourceName,
		e.ProjectID.String(), string(e.ActorType), e.ActorID, e.Via, e.PlatformRole,
		strings.Join(e.AuthorityGroups, " "), strings.Join(e.AuthorityRoles, " "),
		e.Reason, string(e.ReasonCode), e.CorrelationID, string(e.Before), string(e.After),
	} {
		data = append(binary.BigEndian.AppendUint32(data, uint32(len(field))), field...)
	}
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Change decodes what the event did. It is empty for an event without a Noun.
func (e *Event) Change() (change Change, err error) {
	if e.Noun == "" {
		return change, nil
	}
	change.Before, err = e.Noun.Decode(e.Before)
	if err == nil {
		change.After, err = e.Noun.Decode(e.After)
	}
	return change, err
}

// Type names a change for its event.
func (c Change) Type() EventType {
	switch before := c.Before.(type) {
	case nil:
		if after, ok := c.After.(*Binding); ok && after.Origin == OriginBreakGlass {
			return EventBreakGlassGranted
		}
	case *Binding:
		after, _ := c.After.(*Binding)
		if after == nil && before.Origin == OriginBreakGlass {
			return EventBreakGlassEnded
		}
		if after != nil && after.RoleVersion != before.RoleVersion {
			return EventBindingUpgraded
		}
	case *Member:
		if after, ok := c.After.(*Member); ok && after.Status != before.Status && after.Status != StatusInvited {
			return map[Status]EventType{
				StatusSuspended: EventMemberSuspended,
				StatusActive:    EventMemberActivated,
				StatusLeft:      EventMemberLeft,
			}[after.Status]
		}
	}
	return EventType(string(c.Record().Noun()) + "." + c.verb())
}

func (c Change) verb() string {
	switch {
	case c.Before == nil:
		return "created"
	case c.After == nil:
		return "removed"
	case c.Before.Header().Enabled() == c.After.Header().Enabled():
		return "updated"
	case c.After.Header().Enabled():
		return "enabled"
	}
	return "disabled"
}

// Author names who made the change, as a record's Trail does.
func (e *Event) Author() string { return string(e.ActorType) + ":" + e.ActorID }
