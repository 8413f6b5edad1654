package engine

import (
	"slices"
	"sync"
	"sync/atomic"

	"example.com/ambit"
	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// A Role is one version of a role with its includes and exceptions worked in.
type Role struct {
	// ever is what the role would hold were nothing disabled and every `when`
	// true. always is the part that needs neither, and guards explain the rest.
	ever, always bitset
	// until is when the role counts as disabled: model.Forever, if it is not.
	until          model.Time
	ForAccounts    bool
	Administrative bool
	// ForThePublic is set for a role that holds no action of Ambit's own.
	ForThePublic bool
	guards       map[slot][]guard
	// holds gives the role's own key and those it includes, each with its until.
	holds map[string]model.Time

	Ref        model.RoleRef
	Record     *model.Role
	Definition *model.Definition
	Includes   []*Role `size:"-"`
	platform   *Index
}

// A guard is one way to hold an action: until a time, when an expression is true.
type guard struct {
	when  *expr.Program
	until model.Time
}

// disabledAlready is an until that has always passed.
const disabledAlready model.Time = 0

// A roleTable holds the roles that one index has bindings of, by slot, as one edition of the platform makes them.
type roleTable struct {
	edition *cow.Owner
	bySlot  []atomic.Pointer[Role]
	memos   [memosKept]atomic.Uint64
}

// compiledRoles holds every role of one index that has been asked for, as one edition of the platform makes them.
type compiledRoles struct {
	edition *cow.Owner
	byRef   sync.Map
	// whens holds the expressions in the index's own roles, once someone has asked.
	whens atomic.Pointer[[]*expr.Program]
}

func (ix *Index) forgetRoles() {
	ix.roles.Store(nil)
	ix.compiled.Store(nil)
	ix.edition = new(cow.Owner)
}

func (v View) compiledIn(ix *Index) *compiledRoles {
	compiled := ix.compiled.Load()
	if compiled == nil || compiled.edition != v.Platform.edition {
		compiled = &compiledRoles{edition: v.Platform.edition}
		ix.compiled.Store(compiled)
	}
	return compiled
}

// roleAt returns the role of one of the home index's role slots, or nil if it has been removed.
func (v View) roleAt(table *roleTable, at slot) *Role {
	role := table.bySlot[at].Load()
	if role == nil {
		role = v.Role(v.Home().roleUses.At(at).ref)
		table.bySlot[at].Store(role)
	}
	return role
}

func (v View) table(ix *Index) *roleTable {
	table := ix.roles.Load()
	if table == nil || table.edition != v.Platform.edition {
		table = &roleTable{edition: v.Platform.edition, bySlot: make([]atomic.Pointer[Role], ix.roleUses.Len())}
		ix.roles.Store(table)
	}
	return table
}

// RoleRecord finds a built-in, module or custom role by key, or returns nil.
// For a built-in role it holds only the catalog's additions, and the disabling.
func (v View) RoleRecord(key string) *model.Role {
	if model.KindOfRole(key) == model.RoleCustom {
		return ByKey[model.Role](v.Home(), key)
	}
	if record := ByKey[model.Role](v.Platform, key); record != nil {
		return record
	}
	if builtin := model.Builtins[key]; builtin != nil {
		return &model.Role{RoleKey: key, Tier: builtin.Tier, Versions: []model.Definition{{}}}
	}
	return nil
}

// RoleKeys returns the keys of all roles that exist for this view, sorted.
func (v View) RoleKeys() []string {
	keys := slices.Collect(v.Platform.Keys(model.NounRole))
	for key := range model.Builtins {
		keys = append(keys, key)
	}
	if v.Tenant != nil {
		keys = slices.AppendSeq(keys, v.Tenant.Keys(model.NounRole))
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// CurrentRole compiles the newest version of a role, or returns nil.
func (v View) CurrentRole(key string) *Role {
	if record := v.RoleRecord(key); record != nil {
		return v.Role(record.Ref())
	}
	return nil
}

// Role compiles one version of a role. It is nil if the role has been removed.
func (v View) Role(ref model.RoleRef) *Role {
	if ref.RoleVersion == 0 {
		v = View{Platform: v.Platform} // so that all tenants share one copy
	}
	table := v.compiledIn(v.Home())
	if role, known := table.byRef.Load(ref); known {
		return role.(*Role)
	}
	record := v.RoleRecord(ref.RoleKey)
	if record == nil || record.Ref().RoleID != ref.RoleID || ref.RoleVersion > len(record.Versions) {
		return nil
	}
	role := v.Compile(record, ref.RoleVersion)
	table.byRef.Store(ref, role)
	return role
}

// Compile works out a version of a record that need not be in the view. Version
// zero is the newest.
func (v View) Compile(record *model.Role, version int) *Role {
	role := &Role{
		Ref:        record.Ref(),
		Record:     record,
		Definition: record.Current(),
		until:      model.Forever,
		platform:   v.Platform,
	}
	if version > 0 {
		role.Ref.RoleVersion, role.Definition = version, &record.Versions[version-1]
	}
	if builtin := model.Builtins[record.RoleKey]; builtin != nil {
		extended := *builtin.Current()
		extended.Permissions = slices.Concat(extended.Permissions, record.Current().Permissions)
		role.Definition = &extended
	}
	if !record.Enabled() {
		role.until = max(disabledAlready, record.GraceUntil)
	}
	role.ForAccounts = role.Definition.ServiceAccounts &&
		(record.Tier == model.TierProject || record.Tier == model.TierResource)
	role.ForThePublic = true
	role.holds = map[string]model.Time{record.RoleKey: role.until}

	excepted := map[slot]bool{}
	for _, name := range role.Definition.Except {
		excepted[v.Platform.actions.Get(name).slot] = true
	}
	add := func(at slot, g guard) {
		// The catalog may have moved an action above this tier since the role was written.
		known := *v.Platform.actionList.At(at)
		if known != nil && !known.Retired && !excepted[at] && known.FitsTier(record.Tier) {
			role.add(at, g)
			role.Administrative = role.Administrative || known.Administrative
			role.ForThePublic = role.ForThePublic && !model.IsAmbitAction(known.Name)
		}
	}
	for _, permission := range role.Definition.Permissions {
		g := guard{until: role.until}
		if permission.When != "" {
			g.when = expr.Compile(permission.When)
		}
		add(v.Platform.actions.Get(permission.Action).slot, g)
	}
	for _, ref := range role.Definition.Includes {
		included := v.Role(ref)
		if included == nil {
			continue
		}
		role.Includes = append(role.Includes, included)
		for key, until := range included.holds {
			role.holds[key] = max(role.holds[key], min(until, role.until))
		}
		for at := range included.ever.each {
			for _, g := range included.ways(at) {
				add(at, guard{g.when, min(g.until, role.until)})
			}
		}
	}
	role.Administrative = role.Administrative || record.RoleKey == model.Superadmin
	return role
}

var unguarded = []guard{{until: model.Forever}}

func (r *Role) ways(at slot) []guard {
	if r.always.has(at) {
		return unguarded
	}
	return r.guards[at]
}

func (r *Role) add(at slot, g guard) {
	r.ever.set(at)
	if g == unguarded[0] {
		r.always.set(at)
		return
	}
	if r.guards == nil {
		r.guards = map[slot][]guard{}
	}
	for i, other := range r.guards[at] {
		if other.when == g.when {
			r.guards[at][i].until = max(other.until, g.until)
			return
		}
	}
	r.guards[at] = append(r.guards[at], g)
}

// DisabledAt reports whether the role's bindings have stopped by that time.
func (r *Role) DisabledAt(now model.Time) bool { return now >= r.until }

// GraceEnd is when a disabled role stops counting, if that is still to come. Otherwise it is zero.
func (r *Role) GraceEnd(now model.Time) model.Time {
	if r == nil || r.until == model.Forever || r.DisabledAt(now) {
		return 0
	}
	return r.until
}

// Permissions returns what the role holds at that time, sorted. At time zero it
// is what the role would hold were no role disabled.
func (r *Role) Permissions(now model.Time) []model.Permission {
	var permissions []model.Permission
	for at := range r.ever.each {
		for _, g := range r.ways(at) {
			if now == 0 || now < g.until {
				permissions = append(permissions,
					model.Permission{Action: (*r.platform.actionList.At(at)).Name, When: g.source()})
			}
		}
	}
	return model.SortPermissions(permissions)
}

func (g guard) source() string {
	if g.when == nil {
		return ""
	}
	return g.when.Source
}

// Holds reports whether the role holds an action at least as widely as p does.
func (r *Role) Holds(p model.Permission, now model.Time) bool {
	return slices.ContainsFunc(r.ways(r.platform.actions.Get(p.Action).slot), func(g guard) bool {
		return now < g.until && (g.when == nil || g.when.Source == p.When)
	})
}

// Keys returns the role's key and those of the roles that it includes, sorted.
// At time zero disabled roles count too.
func (r *Role) Keys(now model.Time) []string {
	var keys []string
	for key, until := range r.holds {
		if now == 0 || now < until {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// LeadsTo reports whether the role could give what a request asks for, were nothing disabled and every `when` true.
func (r *Role) LeadsTo(req *ambit.Request) bool {
	if req.Role != "" {
		return r.Is(req.Role)
	}
	return r.ever.has(r.platform.actions.Get(req.Action).slot)
}

// Is reports whether the role has that key or includes it, disabled or not.
func (r *Role) Is(key string) bool {
	_, held := r.holds[key]
	return held
}

// Delegable reports whether someone who lacks the role's actions may grant it.
// Taking the mark off the newest version takes it off them all.
func (r *Role) Delegable() bool {
	return r.Definition.Delegable && !r.Administrative && (r.Ref.RoleVersion == 0 || r.Record.Current().Delegable)
}
