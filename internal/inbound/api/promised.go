package api

import (
	"reflect"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/outbound/opa"
)

// promised lists the required fields that a shape's tags cannot tell, since one struct serves files, requests and
// answers: those that a request must send, and those that every answer shows.
var promised = map[reflect.Type]struct{ sent, shown string }{
	reflect.TypeFor[spec.AccessRequest](): {"role", "id etag user role status"},
	reflect.TypeFor[spec.Account]():       {"slug project", "id etag slug project disabled"},
	reflect.TypeFor[spec.Action]():        {"name", "etag name"},
	reflect.TypeFor[spec.Binding]():       {"role", "id role enabled"},
	reflect.TypeFor[spec.BreakGlass]():    {"user role", ""},
	reflect.TypeFor[spec.Connection]():    {"slug", "id etag slug kind"},
	reflect.TypeFor[spec.Dismissal]():     {"value", ""},
	reflect.TypeFor[spec.Group]():         {"slug", "id etag slug enabled source"},
	reflect.TypeFor[spec.GroupMember]():   {"", "id etag parent enabled"},
	reflect.TypeFor[spec.HiddenName]():    {"pattern", "id etag pattern"},
	reflect.TypeFor[spec.Key]():           {"", "id etag kind"},
	reflect.TypeFor[spec.Mapping]():       {"value", "connection value group"},
	reflect.TypeFor[spec.Member]():        {"user", "id etag user kind status"},
	reflect.TypeFor[spec.OAuthClient]():   {"slug redirect_uris", "id etag slug redirect_uris"},
	reflect.TypeFor[spec.Plan]():          {"slug", "id etag slug"},
	reflect.TypeFor[spec.Project]():       {"slug", "id etag slug"},
	reflect.TypeFor[spec.ProjectMember](): {"user", "id etag project user status"},
	reflect.TypeFor[spec.Resource]():      {"name", "name"},
	reflect.TypeFor[spec.ResourceType]():  {"name", "id etag name"},
	reflect.TypeFor[spec.Role]():          {"key", "key kind tier disabled"},
	reflect.TypeFor[spec.Rule]():          {"slug actions deny_when", "id etag slug actions deny_when mode"},
	reflect.TypeFor[spec.Server]():        {"slug url", "id etag slug url"},
	reflect.TypeFor[spec.SignIn]():        {"user", ""},
	reflect.TypeFor[spec.SignUp]():        {"slug", ""},
	reflect.TypeFor[spec.Tenant]():        {"slug", "id etag slug"},
	reflect.TypeFor[spec.User]():          {"user", "etag user disabled"},
	reflect.TypeFor[spec.Value]():         {"name", "id etag name"},
	reflect.TypeFor[spec.Webhook]():       {"slug url", "id etag slug url enabled"},
}

// An enum is a type with few values. Its name is the one that generated clients give it.
type enum struct {
	name   string
	values []string
}

// enums holds those that do not say their values in a tag. A test compares it with the constants in the source.
var enums = map[reflect.Type]enum{}

func addEnum[T ~string](name string, values ...T) {
	added := enum{name: name}
	for _, value := range values {
		added.values = append(added.values, string(value))
	}
	enums[reflect.TypeFor[T]()] = added
}

func init() {
	addEnum("Verdict", ambit.Allow, ambit.Deny)
	addEnum("Reason", ambit.ActorDisabled, ambit.ScopeMismatch, ambit.MembershipMissing,
		ambit.PolicyConstraintDenied, ambit.RoleDisabled, ambit.PermissionDenied)
	addEnum("Scope", ambit.ScopeGlobal, ambit.ScopeTenant, ambit.ScopeProject, ambit.ScopeResource)
	addEnum("Source", ambit.SourceInCode, ambit.SourcePolicyValues, ambit.SourceOPA)
	addEnum("StepKind", ambit.StepUser, ambit.StepServiceAccount, ambit.StepAnonymous, ambit.StepEveryone,
		ambit.StepGroup, ambit.StepBinding, ambit.StepRole, ambit.StepAction)
	addEnum("ActorType", model.ActorUser, model.ActorAccount, model.ActorAnonymous, model.ActorApplication,
		model.ActorOperator, model.ActorConnection, model.ActorSystem)
	addEnum("Audience", model.EveryoneMembers, model.EveryonePublic)
	addEnum("Code", model.CodeInvalid, model.CodeUnauthenticated, model.CodeDenied, model.CodeCeiling,
		model.CodeNotFound, model.CodeConflict, model.CodeGroupConflict, model.CodeClaimConflict,
		model.CodeSourceMismatch, model.CodeGroupCycle, model.CodeResourceCycle, model.CodeTooDeep,
		model.CodeBindingConflict, model.CodeLastOwner, model.CodeRoleDisabled, model.CodeNotAMember,
		model.CodeStale, model.CodeTooLarge, model.CodeBusy, model.CodeUnavailable, model.CodeUnsupportedExpression,
		model.CodeReviewOutdated, model.CodeDeclined,
		model.Code(ambit.ActorDisabled), model.Code(ambit.ScopeMismatch), model.Code(ambit.MembershipMissing),
		model.Code(ambit.PolicyConstraintDenied), model.Code(agent.MissingScope), model.Code(agent.NotMapped),
		model.Code(agent.BadArgument), model.Code(agent.NeedsApproval))
	addEnum("CredentialKind", model.PersonalToken, model.AccountKey, model.ApplicationKey, model.SCIMToken)
	addEnum("DisableMode", spec.BlockAllNow, spec.BlockNewOnly)
	addEnum("DismissalCause", model.DismissedTypo, model.DismissedIntended)
	addEnum("EntryKind", model.EntryCheck, model.EntryOverride, model.EntryBreakGlass, model.EntryShadow,
		model.EntryRefusal, model.EntrySignIn, model.EntryDropped, model.EntryCall, model.EntryApproval)
	addEnum("Noun", model.Nouns...)
	addEnum("OPAMode", opa.Off, opa.Shadow, opa.Enforce)
	addEnum("Power", model.Powers...)
	addEnum("RequestStatus", model.RequestPending, model.RequestApproved, model.RequestDeclined, model.RequestWithdrawn)
	addEnum("Severity", model.SeverityInfo, model.SeverityHigh)
	addEnum("ValueSource", spec.FromPlatform, spec.FromPlan, spec.FromTenant, spec.FromProject)
	addEnum("Tier", model.TierPlatform, model.TierTenant, model.TierProject, model.TierResource)
}
