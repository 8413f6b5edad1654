package spec

import (
	"fmt"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
)

// A Preview is what a change does, or would do.
type Preview struct {
	Changes []Change        `json:"changes"`
	Effects []engine.Effect `json:"effects" doc:"Who gains and who loses which actions"`
	Review  string          `json:"review,omitempty" doc:"Names what this dry run showed, so that the change can be held to it"`

	Later        []engine.Effect `json:"later,omitempty" doc:"The effects that begin at a time to come, or once a member is active"`
	Unlisted     int             `json:"unlisted,omitempty" doc:"How many more effects there are than a preview lists"`
	Affected     int             `json:"affected,omitempty" doc:"How many people and accounts the effects are about, listed or not"`
	Consequences []Consequence   `json:"consequences,omitempty" doc:"What it does to access that no list of actions shows"`
}

// NeedsReview reports whether the change could alter anyone's access, now or later. If so the preview says how: a
// change that is not known to be harmless, and that has no effect today, has a consequence of the kind "latent".
func (p *Preview) NeedsReview() bool {
	return len(p.Effects)+len(p.Later)+p.Unlisted+len(p.Consequences) > 0
}

// A Change is one event, in brief.
type Change struct {
	Tenant  string          `json:"tenant,omitempty"`
	Type    model.EventType `json:"type"`
	Name    string          `json:"name"`
	Details []string        `json:"details,omitempty" doc:"In words, the fields that change, or the terms of what is made"`
}

// A ConsequenceKind sorts consequences.
type ConsequenceKind string

const (
	// Lockout is the end of someone's way in.
	Lockout ConsequenceKind = "lockout"
	// Admission lets in people who cannot be named yet.
	Admission ConsequenceKind = "admission"
	// Credential is the making or the re-aiming of something that can act later.
	Credential ConsequenceKind = "credential"
	// Policy is a change to a rule, to a value, or to what a server's calls are checked as.
	Policy ConsequenceKind = "policy"
	// Renaming gives a name that requests use another meaning.
	Renaming ConsequenceKind = "renaming"
	// Latent is any other change that could decide what someone gets later.
	Latent ConsequenceKind = "latent"
)

// A Consequence is something that a change does to access, in words.
type Consequence struct {
	Tenant     string          `json:"tenant,omitempty"`
	Kind       ConsequenceKind `json:"kind" enum:"lockout,admission,credential,policy,renaming,latent"`
	Text       string          `json:"text"`
	Names      []string        `json:"names,omitempty" doc:"Whom or what the text is about"`
	MoreNames  int             `json:"more_names,omitempty" doc:"How many more there are than it lists"`
	LastUsedAt model.Time      `json:"last_used_at,omitzero" doc:"Of a key that is revoked"`
}

// Sentence is the whole of a consequence.
func (c *Consequence) Sentence() string {
	names := strings.Join(c.Names, ", ")
	if c.MoreNames > 0 {
		names += fmt.Sprintf(" and %d more", c.MoreNames)
	}
	sentence := model.Joined(": ", c.Text, names) + "."
	if c.LastUsedAt != 0 {
		sentence += " It was last used at " + c.LastUsedAt.Words() + "."
	}
	return sentence
}
