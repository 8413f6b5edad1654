package service

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// mostNames is how many names one consequence lists.
const mostNames = 50

// A forecast gathers what one chain's changes do that no list of actions shows. Its texts hold no time that comes
// from the clock, since the digest of a review covers them.
type forecast struct {
	*Edit
	found  []*spec.Consequence
	byText map[string]*spec.Consequence
}

// say adds a consequence, or more names to one that has been said.
func (f *forecast) say(kind spec.ConsequenceKind, text string, names ...string) *spec.Consequence {
	c := f.byText[text]
	if c == nil {
		c = &spec.Consequence{Tenant: f.View.Slug(), Kind: kind, Text: text}
		f.found, f.byText[text] = append(f.found, c), c
	}
	listed := min(len(names), mostNames-len(c.Names))
	c.Names, c.MoreNames = append(c.Names, names[:listed]...), c.MoreNames+len(names)-listed
	return c
}

func (f *forecast) add(change model.Change) {
	switch change.Record().(type) {
	case *model.Member:
		f.addMember(model.Sides[*model.Member](change))
	case *model.Connection:
		f.addConnection(model.Sides[*model.Connection](change))
	case *model.Credential:
		f.addCredential(model.Sides[*model.Credential](change))
	case *model.Client:
		f.addClient(change)
	case *model.Webhook:
		if hook, _ := change.After.(*model.Webhook); hook != nil && hook.Enabled() {
			f.say(spec.Credential, "Events of the audit trail are sent to "+hook.URL)
		}
	case *model.Rule:
		f.addRule(model.Sides[*model.Rule](change))
	case *model.Value:
		f.addValue(change.Record().(*model.Value))
	case *model.Resource:
		f.addResource(model.Sides[*model.Resource](change))
		f.addServer(model.Sides[*model.Resource](change))
	case *model.Action:
		f.addAction(model.Sides[*model.Action](change))
	case *model.Project, *model.Tenant, *model.Account:
		f.addSlug(change)
	}
}

func (f *forecast) addMember(before, after *model.Member) {
	if before == nil {
		return
	}
	isIn := func(m *model.Member) bool {
		return m != nil && !m.Status.Stopped() && !m.GoneAt(f.Now) && (m.Enabled() || !f.OnPlatform())
	}
	where := cmp.Or(f.View.Slug(), "every tenant and of the platform")
	switch {
	case after != nil && before.Key() != after.Key():
		f.say(spec.Renaming, fmt.Sprintf("Requests must name %s as %s from now on", before.Name, after.Name))
	case isIn(before) && !isIn(after) && f.isCaller(before.Name):
		f.say(spec.Lockout, "You are locking yourself out of "+where+", and only someone else can let you back in",
			before.Name)
	case isIn(before) && !isIn(after):
		f.say(spec.Lockout, "Locked out of "+where+", with their sessions and tokens", before.Name)
	case isIn(after) && after.SignedOutAt != before.SignedOutAt:
		f.say(spec.Lockout, "Signed out of their sessions, and their tokens stop working", before.Name)
	}
}

func (f *forecast) isCaller(user string) bool {
	return f.call.kind == model.ActorUser && model.SameUser(f.call.name, user)
}

func (f *forecast) addConnection(before, after *model.Connection) {
	if after != nil && isOIDC(after) {
		f.addJoining(cmp.Or(before, new(model.Connection)), after)
	}
	switch {
	case before == nil:
	case !isOIDC(before):
		if after == nil {
			f.say(spec.Lockout, "The provider behind "+before.Slug+" can no longer add, suspend or remove anyone")
		}
	case after == nil && len(engine.Where(f.Index(), isOIDC)) == 0:
		f.say(spec.Lockout, fmt.Sprintf("%s is the only way to sign in to %s. Without it these people are locked out",
			before.Slug, cmp.Or(f.View.Slug(), "the platform")),
			f.membersWho(func(*model.Member) bool { return true })...)
	case after == nil || before.Settings.Issuer != after.Settings.Issuer:
		f.sayOfLinked(before, "Signed out, since they came in through "+before.Slug, func(string) bool { return true })
	default:
		f.addSignInSettings(after.Slug, &before.Settings, &after.Settings)
		f.sayOfLinked(before, "Locked out of "+after.Slug+", whose allowed domains no longer hold their address",
			func(user string) bool { return allowsDomain(before, user) && !allowsDomain(after, user) })
	}
}

func (f *forecast) addSignInSettings(connection string, was, is *model.OIDCSettings) {
	if was.ClientID != is.ClientID {
		f.say(spec.Lockout, "Nobody can sign in through "+connection+" unless its provider knows the new client id")
	}
	if !slices.Equal(was.MFAAMR, is.MFAAMR) || !slices.Equal(was.MFAACR, is.MFAACR) {
		f.say(spec.Policy, "Other sign-ins through "+connection+" count as MFA, for every grant that needs it")
	}
	if was.GroupsClaim != is.GroupsClaim || was.GroupsDelimiter != is.GroupsDelimiter ||
		was.MissingClaim != is.MissingClaim || was.Directory != is.Directory || !slices.Equal(was.Scopes, is.Scopes) {
		f.say(spec.Policy, "At their next sign-in through "+connection+
			", people's groups are read differently, so they may gain or lose those groups' roles")
	}
}

// membersWho names, in order, those who could sign in before and pass a test.
func (f *forecast) membersWho(passes func(*model.Member) bool) (names []string) {
	for record := range f.before.Home().Each(model.NounMember) {
		if m := record.(*model.Member); !m.Status.Stopped() && passes(m) {
			names = append(names, m.Name)
		}
	}
	return model.SortedSet(names)
}

func (f *forecast) sayOfLinked(c *model.Connection, text string, passes func(user string) bool) {
	names := f.membersWho(func(m *model.Member) bool {
		return f.before.Home().Identity(m.ID, c.ID) != nil && passes(m.Name)
	})
	if len(names) > 0 {
		f.say(spec.Lockout, text, names...)
	}
}

func (f *forecast) addJoining(before, after *model.Connection) {
	was, is := &before.Settings, &after.Settings
	if was.Issuer != is.Issuer {
		f.say(spec.Credential, "Whoever controls "+is.Issuer+" can sign in as any member")
	}
	if is.TrustEmail && !was.TrustEmail {
		f.say(spec.Admission, "Anyone who can put a member's address on an account at "+is.Issuer+
			" can sign in as them, if they have not signed in yet")
	}
	switch {
	case is.Join == model.JoinOpen && joiningInWords(is) != joiningInWords(was):
		f.say(spec.Admission, joiningInWords(is))
	case was.Join == model.JoinOpen && is.Join != model.JoinOpen:
		f.say(spec.Admission, "Newcomers from "+is.Issuer+" need an invitation again")
	}
}

func joiningInWords(s *model.OIDCSettings) string {
	if s.Join != model.JoinOpen {
		return ""
	}
	words := "Anyone who can sign in at " + s.Issuer
	if len(s.AllowedDomains) > 0 {
		words += " with an address in " + strings.Join(s.AllowedDomains, " or ")
	}
	words += " can join with no invitation"
	if s.JoinKind == model.KindEndUser {
		words += ", as an end user"
	}
	if s.JoinRole != "" {
		words += ", and gains the role " + s.JoinRole + " with no end"
	}
	return words
}

func (f *forecast) addCredential(before, after *model.Credential) {
	switch {
	case after == nil && before.ExpiresAt.OrForever() > f.Now:
		c := f.say(spec.Lockout, "Whatever uses "+credentialInWords(f.before, before)+" is locked out")
		if f.call.DryRun { // a write that is held to its review may have a lock, and shows nothing
			c.LastUsedAt = lastUses(f.Gate, []*spec.Key{{Meta: spec.Meta{ID: before.ID}}})[before.ID]
		}
	case after == nil:
	case before == nil || !slices.Equal(before.Powers, after.Powers) || !slices.Equal(before.Modules, after.Modules):
		powers := make([]string, len(after.Powers))
		for i, power := range after.Powers {
			powers[i] = string(power)
		}
		can := "can act with all its owner's access"
		if len(powers) > 0 {
			can = "has these powers"
		}
		f.say(spec.Credential, "Whoever holds "+credentialInWords(f.View, after)+" "+can, powers...)
	case before.ExpiresAt != after.ExpiresAt:
		f.say(spec.Lockout, "Whatever uses "+credentialInWords(f.View, after)+" is locked out at its new end")
	}
}

func credentialInWords(view engine.View, c *model.Credential) string {
	ix := view.Home()
	owner := cmp.Or(ix.Name(model.Principal{MemberID: c.MemberID, AccountID: c.AccountID}),
		ix.Slug(model.NounConnection, c.ConnectionID))
	kind := strings.NewReplacer("_", " ", "scim", "SCIM").Replace(string(c.Kind))
	return model.Joined(" of ", fmt.Sprintf("the %s %q", kind, c.Name), owner)
}

func (f *forecast) addClient(change model.Change) {
	before, after := model.Sides[*model.Client](change)
	switch {
	case after == nil:
		f.say(spec.Lockout, "Agents that use the client "+before.Slug+" are locked out")
	case before == nil || !slices.Equal(before.RedirectURIs, after.RedirectURIs):
		f.say(spec.Credential, "The client "+after.Slug+" can ask people for their access, and get it at",
			after.RedirectURIs...)
	}
}

func (f *forecast) addRule(before, after *model.Rule) {
	denies := func(r *model.Rule) string {
		if r == nil || r.Mode == model.ModeShadow {
			return ""
		}
		return fmt.Sprintf("%s when %s", strings.Join(r.Actions, ", "), r.DenyWhen)
	}
	switch was, is := denies(before), denies(after); {
	case was == is && after != nil && after.Mode == model.ModeShadow:
		f.say(spec.Policy, "The rule "+after.Slug+" is a shadow rule: it denies nothing, and logs what it would deny")
	case was == is:
	case is == "":
		f.say(spec.Policy, "The rule "+before.Slug+" no longer denies anyone "+was)
	default:
		f.say(spec.Policy, "The rule "+after.Slug+" denies everyone, now and to come, "+is)
	}
}

func (f *forecast) addValue(value *model.Value) {
	if slices.Contains(model.OwnValues, value.Name) {
		f.say(spec.Policy, "Ambit itself acts on these values", value.Name)
	}
	if readers := f.View.ReadersOfValue(value.Name); len(readers) > 0 {
		f.say(spec.Policy, "These read the value "+value.Name+", and may now decide otherwise", readers...)
	}
}

func (f *forecast) addAction(before, after *model.Action) {
	overrides := func(a *model.Action) bool { return a != nil && a.OverrideEligible && !a.Retired }
	if overrides(after) && !overrides(before) {
		f.say(spec.Policy, "Every superadmin gains these in every tenant", after.Name)
	} else if overrides(before) && !overrides(after) {
		f.say(spec.Policy, "Every superadmin loses the override for these", before.Name)
	}
}

// addResource says what becomes of the requests that give a resource's place themselves.
func (f *forecast) addResource(before, after *model.Resource) {
	if before == nil {
		f.say(spec.Renaming, "A request that puts one of these in another project or parent is denied", after.Name)
	} else if after == nil {
		f.say(spec.Renaming, "A request can put these in any project or parent, once they are not stored", before.Name)
	}
}

func (f *forecast) addServer(before, after *model.Resource) {
	switch {
	case before == nil || before.URL == "":
	case after == nil || before.URL != after.URL:
		f.say(spec.Lockout, "Tokens for "+before.URL+" stop working, and its agents are locked out")
	case !model.Same(before.CallMap, after.CallMap):
		f.say(spec.Policy, "Agents' calls to "+after.ServerName()+" are checked differently")
	}
	if before != nil && after != nil && !model.Same(before.Scopes, after.Scopes) {
		var scopes []string
		for _, side := range []*model.Resource{before, after} {
			for scope := range side.Scopes {
				if !model.Same(before.Scopes[scope], after.Scopes[scope]) {
					scopes = append(scopes, scope)
				}
			}
		}
		f.say(spec.Policy, "Tokens for "+after.ServerName()+" earn these scopes differently", model.SortedSet(scopes)...)
	}
}

func (f *forecast) addSlug(change model.Change) {
	before, after := change.Before, change.After
	if after == nil {
		return
	}
	noun := after.Noun().Words()
	if before != nil && before.Key() != after.Key() {
		f.say(spec.Renaming, fmt.Sprintf("Requests that name the %s %s are denied until they name it %s",
			noun, before.Key(), after.Key()))
		f.addReadersOfSlug(before)
	}
	if f.before.Home().TombstoneOf(after) != nil && (before == nil || before.Key() != after.Key()) {
		f.say(spec.Renaming,
			fmt.Sprintf("Requests that still name the earlier %s %s now mean this one", noun, after.Key()))
	}
}

// addReadersOfSlug warns that a rule which singles out a name stops denying once that name changes.
func (f *forecast) addReadersOfSlug(renamed model.Record) {
	if renamed.Noun() == model.NounTenant { // whose own rules are on another chain
		f.say(spec.Policy, "A rule or a condition that names the tenant "+renamed.Key()+" no longer matches it")
		return
	}
	readers := f.View.Readers(func(reads expr.Reads) bool {
		return reads.Project && renamed.Noun() == model.NounProject ||
			reads.SubjectID && renamed.Noun() == model.NounAccount
	})
	if len(readers) > 0 {
		f.say(spec.Policy, fmt.Sprintf("These may read the name of the %s %s, and then allow or deny what they did not",
			renamed.Noun().Words(), renamed.Key()), readers...)
	}
}
