package model

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"slices"
)

type CredentialKind string

const (
	PersonalToken  CredentialKind = "personal_token"
	AccountKey     CredentialKind = "service_account_key"
	ApplicationKey CredentialKind = "application_key"
	SCIMToken      CredentialKind = "scim_token"
)

// A Power is something that an application key may do.
type Power string

const (
	PowerDecide    Power = "decide"
	PowerRegister  Power = "register"
	PowerProvision Power = "provision"
	PowerApply     Power = "apply"
	PowerActAs     Power = "act-as"
	PowerEvents    Power = "events"
	PowerManage    Power = "manage"
	PowerSignIn    Power = "sign-in"
	PowerPlan      Power = "plan"
)

var Powers = []Power{
	PowerDecide, PowerRegister, PowerProvision, PowerApply, PowerActAs, PowerEvents,
	PowerManage, PowerSignIn, PowerPlan,
}

// A Credential is a bearer secret, of which only the hash is kept. One that is
// a tenant's record acts only in that tenant.
type Credential struct {
	Base
	Kind         CredentialKind `json:"kind"`
	Name         string         `json:"name,omitempty"`
	Hash         string         `json:"hash,omitempty"`
	MemberID     ID             `json:"member_id,omitzero"`
	AccountID    ID             `json:"account_id,omitzero"`
	ConnectionID ID             `json:"connection_id,omitzero"`
	// HeldTo is the one tenant of an application key, if it has one.
	HeldTo  ID       `json:"held_to,omitzero"`
	Powers  []Power  `json:"powers,omitempty"`
	Modules []string `json:"modules,omitempty"`
	// Maker is the user who made a service account's key, or made the key that made it. They may still have it.
	Maker string `json:"maker,omitempty"`
	// MakerUntil is when the maker's own authority ends, if it does. Nothing that the key gives itself outlasts that.
	MakerUntil Time `json:"maker_until,omitzero"`
	IssuedAt   Time `json:"issued_at"`
	ExpiresAt  Time `json:"expires_at,omitzero"`
}

func (*Credential) Noun() Noun             { return NounCredential }
func (c *Credential) Key() string          { return c.Hash }
func (c *Credential) Has(power Power) bool { return slices.Contains(c.Powers, power) }

// A Client is an OAuth client that an administrator registered.
type Client struct {
	Base
	Slug         string   `json:"slug"`
	Name         string   `json:"name,omitempty"`
	RedirectURIs []string `json:"redirect_uris"`
	// AuthMethod is empty for a client that proves nothing. Any other has what its method needs, and no more.
	AuthMethod ClientAuth `json:"auth_method,omitempty"`
	SecretHash string     `json:"secret_hash,omitempty"`
	PublicKey  string     `json:"public_key,omitempty"`
	JWKSURI    string     `json:"jwks_uri,omitempty"`
}

// A ClientAuth is how a client proves that it is itself.
type ClientAuth string

const (
	ClientPublic ClientAuth = "none"
	ClientSecret ClientAuth = "client_secret"
	ClientKey    ClientAuth = "private_key_jwt"
)

// ParsePublicKey reads a client's, in PEM.
func ParsePublicKey(text string) (crypto.PublicKey, *Error) {
	if block, rest := pem.Decode([]byte(text)); block != nil && len(bytes.TrimSpace(rest)) == 0 {
		if key, err := x509.ParsePKIXPublicKey(block.Bytes); err == nil {
			return key, nil
		}
	}
	return nil, Invalid("public_key must be one PEM block that begins with BEGIN PUBLIC KEY").On("public_key")
}

func (*Client) Noun() Noun    { return NounClient }
func (c *Client) Key() string { return c.Slug }
