package model

import "strings"

// A Tombstone keeps what must outlive a record, for whatever takes its name next: its
// holds, in DisabledBy, and a member's sign-out. A project's or a tenant's says that its slug has been used.
// It holds names and no ids, since a record that returns has a new id.
type Tombstone struct {
	Base
	TombstoneName
	// Status and SignedOutAt are a member's last ones.
	Status      Status `json:"status,omitempty"`
	SignedOutAt Time   `json:"signed_out_at,omitzero"`
}

// A TombstoneName is how a record that is gone would be known again.
type TombstoneName struct {
	Of Noun `json:"record_noun"`
	// Subject is the record itself, or the principal of a membership or a binding.
	Subject Label `json:"subject"`
	// Scope is the group or the project of a membership or a binding.
	Scope Label `json:"scope,omitempty"`
	// Detail is a binding's role and resource.
	Detail string `json:"detail,omitempty"`
}

// A Label is a noun with a key, as in "group ops".
type Label string

// LabelOf gives no label for no key.
func LabelOf(noun Noun, key string) Label {
	if key == "" {
		return ""
	}
	return Label(string(noun) + " " + key)
}

// Key leaves out the noun.
func (l Label) Key() string {
	_, key, _ := strings.Cut(string(l), " ")
	return key
}

func (*Tombstone) Noun() Noun { return NounTombstone }

// Key puts newlines between the parts, which no name holds.
func (n TombstoneName) Key() string {
	return string(n.Of) + "\n" + string(n.Subject) + "\n" + string(n.Scope) + "\n" + n.Detail
}

// LeavesTombstone reports whether a record has anything that must outlive it.
func LeavesTombstone(record Record) bool {
	switch r := record.(type) {
	case *Tombstone, *Webhook: // a webhook that is switched off keeps nobody out
		return false
	case *Project, *Tenant:
		return true
	case *Member:
		return !r.Enabled() || r.SignedOutAt != 0
	}
	return !record.Header().Enabled()
}

// SignedOutAt returns the last sign-out of a member or of their tombstone, and zero for any other record.
func SignedOutAt(record Record) Time {
	switch r := record.(type) {
	case *Member:
		return r.SignedOutAt
	case *Tombstone:
		return r.SignedOutAt
	}
	return 0
}
