package model

import (
	"net/netip"
	"slices"
	"strings"
)

// Terms limit when a binding counts.
type Terms struct {
	ExpiresAt   Time           `json:"expires_at,omitzero"`
	RequiresMFA bool           `json:"requires_mfa,omitempty"`
	Networks    []netip.Prefix `json:"allowed_ip_cidrs,omitempty"`
}

// Covers reports whether t holds whenever and wherever other does.
func (t Terms) Covers(other Terms) bool {
	if t.ExpiresAt.OrForever() < other.ExpiresAt.OrForever() || t.RequiresMFA && !other.RequiresMFA {
		return false
	}
	outside := func(inner netip.Prefix) bool {
		return !slices.ContainsFunc(t.Networks, func(outer netip.Prefix) bool {
			return outer.Bits() <= inner.Bits() && outer.Contains(inner.Addr())
		})
	}
	return len(t.Networks) == 0 || len(other.Networks) > 0 && !slices.ContainsFunc(other.Networks, outside)
}

// EndingBy returns the terms, cut short at a time. Zero is no time.
func (t Terms) EndingBy(end Time) Terms {
	if end != 0 {
		t.ExpiresAt = min(t.ExpiresAt.OrForever(), end)
	}
	return t
}

// FilledFrom returns the terms, with each that they leave out taken from others.
func (t Terms) FilledFrom(others Terms) Terms {
	if t.ExpiresAt == 0 {
		t.ExpiresAt = others.ExpiresAt
	}
	if len(t.Networks) == 0 {
		t.Networks = others.Networks
	}
	t.RequiresMFA = t.RequiresMFA || others.RequiresMFA
	return t
}

// Conditions says the terms in words.
func (t Terms) Conditions() []string {
	var words []string
	if t.RequiresMFA {
		words = append(words, "needs MFA")
	}
	if len(t.Networks) > 0 {
		words = append(words, "only from "+strings.Join(t.CIDRs(), ", "))
	}
	if t.ExpiresAt != 0 {
		words = append(words, "until "+t.ExpiresAt.Words())
	}
	return words
}

// CIDRs returns the networks as text.
func (t Terms) CIDRs() []string {
	var cidrs []string
	for _, network := range t.Networks {
		cidrs = append(cidrs, network.String())
	}
	return cidrs
}

// An Audience is everyone of one kind, to whom a share may go.
type Audience string

const (
	// EveryoneMembers is the tenant's users of the kind member.
	EveryoneMembers Audience = "members"
	// EveryonePublic is all users, and visitors too.
	EveryonePublic Audience = "public"
)

// A Binding gives one role to one principal, or as a share to an audience.
type Binding struct {
	Base
	Principal
	Everyone Audience `json:"everyone,omitempty"`
	RoleRef
	ProjectID ID     `json:"project_id,omitzero"`
	Resource  string `json:"resource,omitempty"`
	// Share is set when the role's tier is resource. It then names a stored resource, and no project.
	Share bool `json:"share,omitempty"`
	Terms
}

func (*Binding) Noun() Noun { return NounBinding }

func (b *Binding) Key() string {
	return b.Who().String() + string(b.Everyone) + " " + b.ProjectID.String() + " " + b.String() + " " + b.Resource
}

func (b *Binding) ExpiredAt(now Time) bool { return now >= b.ExpiresAt.OrForever() }

type RequestStatus string

const (
	RequestPending   RequestStatus = "pending"
	RequestApproved  RequestStatus = "approved"
	RequestDeclined  RequestStatus = "declined"
	RequestWithdrawn RequestStatus = "withdrawn"
)

// An AccessRequest is a member's request for a role, for a time.
type AccessRequest struct {
	Base
	MemberID ID `json:"member_id"`
	RoleRef
	ProjectID ID            `json:"project_id,omitzero"`
	Resource  string        `json:"resource,omitempty"`
	Reason    string        `json:"reason"`
	Duration  Duration      `json:"duration"`
	Status    RequestStatus `json:"status"`
	BindingID ID            `json:"binding_id,omitzero"`
}

func (*AccessRequest) Noun() Noun { return NounRequest }

// Key lets a member have one pending request for a role in a place.
func (r *AccessRequest) Key() string {
	if r.Status != RequestPending {
		return r.ID.String()
	}
	return r.MemberID.String() + r.ProjectID.String() + r.RoleKey + " " + r.Resource
}
