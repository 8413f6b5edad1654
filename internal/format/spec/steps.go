package spec

import "example.com/ambit/internal/core/model"

type DisableMode string

const (
	BlockAllNow  DisableMode = "block_all_now"
	BlockNewOnly DisableMode = "block_new_only"
)

// Disabling is what disabling a role takes, and enabling it again.
type Disabling struct {
	Mode   DisableMode `json:"mode,omitempty" doc:"block_all_now, or block_new_only: the default where the grace window is set"`
	Reason string      `json:"reason,omitempty"`
}

type Upgrade struct {
	FromVersion   int    `json:"from_version,omitempty" doc:"The version whose bindings move"`
	ToVersion     int    `json:"to_version,omitempty" doc:"The version that they move to"`
	Reason        string `json:"reason,omitempty"`
	CorrelationID string `json:"correlation_id,omitempty"`
}

type BreakGlass struct {
	User     string         `json:"user,omitempty"`
	Role     string         `json:"role,omitempty"`
	Project  string         `json:"project,omitempty" doc:"Needed for a project role"`
	Duration model.Duration `json:"duration,omitzero" doc:"24h at most"`
	Reason   string         `json:"reason,omitempty"`
}

// A SignIn is what an application that runs its own sign-in reports.
type SignIn struct {
	User       string    `json:"user,omitempty"`
	Connection string    `json:"connection,omitempty" doc:"Needed if there are several"`
	Groups     *[]string `json:"groups,omitempty" doc:"The groups claim; left out, the connection's missing_claim applies"`
}

// A Dismissal takes a claim value off the drift queue.
type Dismissal struct {
	Connection string               `json:"connection,omitempty" doc:"Needed if there are several"`
	Value      string               `json:"value,omitempty"`
	Cause      model.DismissalCause `json:"cause,omitempty" doc:"typo or intended"`
}

// A ValueSource is what set a value.
type ValueSource string

const (
	FromPlatform ValueSource = "platform"
	FromPlan     ValueSource = "plan"
	FromTenant   ValueSource = "tenant"
	FromProject  ValueSource = "project"
)

// A ValueInForce is a policy value as expressions see it.
type ValueInForce struct {
	Name   string      `json:"name"`
	Value  any         `json:"value"`
	From   ValueSource `json:"from"`
	Locked bool        `json:"locked,omitempty"`
}

func (k *Key) ForgetSecret() { k.Secret = "" }
