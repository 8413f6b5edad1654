// Package agent holds what a gateway asks Ambit about agents' calls, and what it is told. It holds no rules.
package agent

import (
	"encoding/json"

	"example.com/ambit/internal/core/model"
)

// Path is the route that takes Calls and gives Verdicts.
const Path = "/gateway/calls"

// These headers tell a server whose call it has. A proxy tells the gate by UserHeader too.
const (
	TenantHeader  = "Ambit-Tenant"
	UserHeader    = "Ambit-User"
	AccountHeader = "Ambit-Service-Account"
	SubjectHeader = "Ambit-Subject"
	ClientHeader  = "Ambit-Client"
)

// Calls are some that arrived at one server.
type Calls struct {
	Server string `json:"server" doc:"The server's name"`
	Tenant string `json:"tenant,omitempty" doc:"The tenant that owns the server, unless it is in the catalog"`
	Calls  []Call `json:"calls,omitempty" doc:"With none, the answer only describes the server"`
}

// A Purpose is what a Call wants of a tool, a prompt or a resource.
type Purpose string

const (
	// Connect asks only whether the token is good.
	Connect Purpose = "connect"
	// Use calls a tool, gets a prompt or reads a resource.
	Use Purpose = "use"
	// Watch subscribes to a resource, or completes an argument. It is checked as Use is, and needs no approval.
	Watch Purpose = "watch"
	// List asks which of some names the agent may see.
	List Purpose = "list"
)

// A Call is one message of an agent's.
type Call struct {
	Token     string          `json:"token" doc:"The agent's access token"`
	Purpose   Purpose         `json:"purpose" enum:"connect,use,watch,list"`
	Kind      model.CallKind  `json:"kind,omitempty" enum:"tools,prompts,resources"`
	Name      string          `json:"name,omitempty" doc:"A tool's or a prompt's name, or a resource's URI"`
	Arguments json.RawMessage `json:"arguments,omitempty"`
	Input     json.RawMessage `json:"input,omitempty" doc:"The inputResponses and requestState of a call that is sent again"`
	Names     []string        `json:"names,omitempty" doc:"What a list holds"`
}

// Verdicts answer Calls, in order.
type Verdicts struct {
	Endpoint Endpoint  `json:"endpoint"`
	Verdicts []Verdict `json:"verdicts"`
}

// An Endpoint is what a server publishes about itself.
type Endpoint struct {
	URL    string   `json:"url"`
	Issuer string   `json:"issuer"`
	Scopes []string `json:"scopes,omitempty"`
}

// An Outcome is what a gateway must do with a call. Only Allowed lets it through.
type Outcome string

const (
	Allowed       Outcome = "allow"
	InvalidToken  Outcome = "invalid_token"
	MissingScope  Outcome = "insufficient_scope"
	NotMapped     Outcome = "not_mapped"
	BadArgument   Outcome = "invalid_argument"
	Denied        Outcome = "deny"
	NeedsApproval Outcome = "approval_required"
)

// A Verdict answers one Call.
type Verdict struct {
	Outcome Outcome  `json:"outcome" enum:"allow,invalid_token,insufficient_scope,not_mapped,invalid_argument,deny,approval_required"`
	Why     string   `json:"why,omitempty" doc:"For the agent to read"`
	Scopes  []string `json:"scopes,omitempty" doc:"With insufficient_scope: those to ask for"`
	Visible []string `json:"visible,omitempty" doc:"Those of a list's names that the agent may see"`
	Bearer  Bearer   `json:"bearer,omitzero" doc:"Absent with invalid_token"`
}

// A Bearer is whom a good token stands for.
type Bearer struct {
	Tenant   string          `json:"tenant"`
	TenantID model.ID        `json:"tenant_id"`
	Type     model.ActorType `json:"actor_type"`
	Name     string          `json:"name"`
	Subject  model.ID        `json:"subject" doc:"The id of the user or the service account"`
	Client   string          `json:"client"`
	Scopes   []string        `json:"scopes"`
}
