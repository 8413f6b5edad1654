package authority

import (
	"slices"

	"example.com/ambit/internal/core/model"
)

// A Caller is who proposes a change, once their credential has been checked.
type Caller struct {
	Type model.ActorType
	Name string
	// Credential is nil for a session, a sign-in, the operator and Ambit itself.
	Credential *model.Credential
	// HeldTo is the one tenant in which the caller acts, if there is one.
	HeldTo         model.ID
	InSession, MFA bool
	IP             string

	// Applying is set for an access file, which is all that the apply power covers.
	Applying bool
	// DryRun is set for a call that stores nothing, which is all that the plan power covers.
	DryRun bool
	// SpeaksFor is the connection whose word the caller claims to bring. The judge tests the claim.
	SpeaksFor model.ID
}

// Has reports whether the caller is an application with that power.
func (c *Caller) Has(power model.Power) bool {
	return c.Type == model.ActorApplication && c.Credential.Has(power)
}

// ActsAs reports whether an application is acting for the user.
func (c *Caller) ActsAs() bool {
	return c.Type == model.ActorUser && c.Credential != nil && c.Credential.Kind == model.ApplicationKey
}

// Limited reports whether the caller goes without any platform role.
func (c *Caller) Limited() bool { return !c.HeldTo.IsZero() || c.ActsAs() }

// Registers reports whether the caller is a key that may write the module of a role or an action.
func (c *Caller) Registers(name string) bool {
	return c.Has(model.PowerRegister) && c.HeldTo.IsZero() &&
		slices.Contains(c.Credential.Modules, model.ModuleOf(name))
}

// Provisions reports whether the caller is a key that may make tenants.
func (c *Caller) Provisions() bool {
	return c.Has(model.PowerProvision) && c.HeldTo.IsZero() || c.ManagesTenants()
}

// ManagesTenants reports whether the caller is a key that may also delete tenants, and set their names and plans.
func (c *Caller) ManagesTenants() bool { return c.Has(model.PowerManage) && c.HeldTo.IsZero() }

// appliesFile reports whether the caller is a key whose power covers the file that it has sent.
func (c *Caller) appliesFile() bool {
	return c.Applying && (c.Has(model.PowerApply) || c.DryRun && c.Has(model.PowerPlan))
}

// Person is the key of the user behind the caller: themselves, or whoever made a service account's key.
func (c *Caller) Person() string {
	if c.Type == model.ActorUser {
		return model.UserKey(c.Name)
	}
	if c.Type == model.ActorAccount {
		return c.Credential.Maker
	}
	return ""
}

// holdsRoles reports whether the engine decides what the caller may do.
func (c *Caller) holdsRoles() bool { return c.Type == model.ActorUser || c.Type == model.ActorAccount }

// powerActions is what an application's powers stand for.
var powerActions = map[model.Power][]string{
	model.PowerProvision: {model.ActTenantRead, model.ActUserRead, model.ActUserInvite, model.ActResourceWrite},
	model.PowerEvents:    {model.ActAuditRead, model.ActPlatformAudit},
}

func (c *Caller) hasPowerFor(need Need) bool {
	if !need.Project.IsZero() || !c.HeldTo.IsZero() && model.IsPlatformAction(need.Action) {
		return false
	}
	return slices.ContainsFunc(c.Credential.Powers, func(power model.Power) bool {
		return slices.Contains(powerActions[power], need.Action)
	})
}
