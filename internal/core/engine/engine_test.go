package engine

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unsafe"

	"example.com/ambit"
	"example.com/ambit/internal/core/model"
)

func TestWhatACheckReadsFillsWholeCacheLines(t *testing.T) {
	const hash = 4
	if sizes := [...]uintptr{
		unsafe.Sizeof(actorSummary{}) + hash, unsafe.Sizeof(projectSummary{}) + hash, unsafe.Sizeof(groupSummary{}),
	}; sizes != [...]uintptr{64, 64, 64} {
		t.Fatal(sizes)
	}
}

func apply(t *testing.T, ix *Index, before, after model.Record) {
	t.Helper()
	if err := ix.Apply(model.Change{Before: before, After: after}); err != nil {
		t.Fatal(err)
	}
}

func newBase() model.Base { return model.Base{ID: model.NewID()} }

// A field that is added to a record must be added to its packed form, or this fails.
func TestPackedRecordsKeepEveryField(t *testing.T) {
	project, ix := &model.Project{Base: newBase(), Slug: "web"}, NewIndex(model.NewID())
	apply(t, ix, nil, project)
	plain := model.Member{Base: newBase(), Kind: model.KindMember, Status: model.StatusActive}
	notAlone := []string{"ID", "MemberID", "AccountID", "GroupID", "Everyone", "Share"}
	folder := &model.Resource{Base: newBase(), Name: "folder/a", ProjectID: project.ID, Restricted: true}
	for _, record := range []model.Record{
		folder,
		&model.Resource{Base: newBase(), Name: "doc/b", Parent: folder.Name, Attributes: model.Attributes{"a": "b"}},
		&model.Binding{Base: newBase(), Everyone: model.EveryoneMembers, Resource: "doc/b", Share: true},
		&model.Binding{Base: newBase(), Everyone: model.EveryonePublic, Resource: "doc/b", Share: true},
	} {
		apply(t, ix, nil, record)
		if got := ix.Record(record.Noun(), record.Header().ID); !reflect.DeepEqual(got, record) {
			t.Errorf("got %+v\nwant %+v", got, record)
		}
	}
	for _, record := range []model.Record{
		&plain, &model.Binding{Base: newBase(), Principal: model.Principal{MemberID: plain.ID}},
	} {
		apply(t, ix, nil, record)
		for _, field := range reflect.VisibleFields(reflect.TypeOf(record).Elem()) {
			if field.Anonymous || slices.Contains(notAlone, field.Name) {
				continue
			}
			changed := reflect.New(reflect.TypeOf(record).Elem())
			changed.Elem().Set(reflect.ValueOf(record).Elem())
			switch value := changed.Elem().FieldByIndex(field.Index); value.Kind() {
			case reflect.String:
				value.SetString(strings.Repeat("é", 200))
			case reflect.Array:
				value.Set(reflect.ValueOf(project.ID))
			case reflect.Map:
				value.Set(reflect.ValueOf(model.Attributes{"team": "web"}))
			case reflect.Slice:
				value.Set(reflect.MakeSlice(value.Type(), 1, 1))
			case reflect.Bool:
				value.SetBool(true)
			case reflect.Uint8:
				value.SetUint(1)
			default:
				value.SetInt(1 << 30)
			}
			for _, step := range [][2]model.Record{
				{record, changed.Interface().(model.Record)}, {changed.Interface().(model.Record), record},
			} {
				apply(t, ix, step[0], step[1])
				if got := ix.Record(record.Noun(), record.Header().ID); !reflect.DeepEqual(got, step[1]) {
					t.Errorf("with %s changed, got %+v\nwant %+v", field.Name, got, step[1])
				}
			}
		}
	}
}

// A crowd is a tenant with more of everything than summaries and memos have room for.
type crowd struct {
	*rand.Rand
	View
	t                       *testing.T
	actions                 []string
	roles                   []*model.Role
	projects, users, groups []model.Record
	bindings                []*model.Binding
}

func oneOf[T any](c *crowd, from []T) T { return from[c.IntN(1+c.IntN(len(from)))] }

func newCrowd(t *testing.T, seed uint64) *crowd {
	c := &crowd{
		Rand: rand.New(rand.NewPCG(seed, 1)),
		t:    t,
		View: View{NewIndex(model.PlatformID), NewIndex(model.NewID()), &model.Tenant{Slug: "t"}},
	}
	add := func(to []model.Record, record model.Record) []model.Record {
		apply(t, c.Tenant, nil, record)
		return append(to, record)
	}
	for i := range 600 {
		action, project := &model.Action{Base: newBase(), Name: fmt.Sprint("a", i), Administrative: i == 256},
			&model.Project{Base: newBase(), Slug: fmt.Sprint(strings.Repeat("p", 31), i)}
		apply(t, c.Platform, nil, action)
		apply(t, c.Tenant, nil, project)
		if i%128 < 2 || i%256 == 255 { // these share memos, and the low bytes of slots
			c.actions, c.projects = append(c.actions, action.Name), append(c.projects, project)
		}
	}
	for i := range 32 {
		role := &model.Role{
			Base:     newBase(),
			RoleKey:  fmt.Sprint("r", i),
			Tier:     model.TierProject,
			Versions: make([]model.Definition, 1),
		}
		for range 3 {
			role.Current().Permissions = append(role.Current().Permissions,
				model.Permission{Action: oneOf(c, c.actions), When: map[int]string{0: "has(context.mfa)"}[c.IntN(12)]})
		}
		add(nil, role)
		c.roles, c.groups = append(c.roles, role),
			add(c.groups, &model.Group{Base: newBase(), Slug: fmt.Sprint("g", i)})
		kind := map[bool]model.MemberKind{false: model.KindMember, true: model.KindEndUser}[i%8 == 3]
		c.users = add(c.users, &model.Member{
			Base:   newBase(),
			Name:   fmt.Sprint("u", i),
			Kind:   kind,
			Status: model.StatusActive,
		})
		for _, at := range c.Perm(i + 1)[:min(i+1, c.IntN(8))] {
			add(nil, &model.GroupMember{
				Base:      newBase(),
				ParentID:  c.groups[at].Header().ID,
				Principal: model.Principal{MemberID: c.users[i].Header().ID},
			})
		}
		if i > 0 {
			add(nil, &model.GroupMember{
				Base:      newBase(),
				ParentID:  c.groups[c.IntN(i)].Header().ID,
				Principal: model.Principal{GroupID: c.groups[i].Header().ID},
			})
		}
	}
	return c
}

func (c *crowd) change() {
	switch c.IntN(12) {
	case 0:
		at := c.IntN(len(c.roles))
		role := *c.roles[at]
		role.DisabledBy, role.GraceUntil = model.Holds(c.IntN(3)/2), model.Time(c.IntN(3))
		apply(c.t, c.Tenant, c.roles[at], &role)
		c.roles[at] = &role
	case 1:
		old := c.Platform.Action(oneOf(c, c.actions))
		c.Platform = c.Platform.Fork()
		apply(c.t, c.Platform, old, &model.Action{
			Base: old.Base,
			Name: old.Name,
			Tier: map[int]model.Tier{0: model.TierTenant}[c.IntN(3)],
		})
	case 2, 3:
		if last := len(c.bindings) - 1; last >= 0 {
			apply(c.t, c.Tenant, c.bindings[last], nil)
			c.bindings = c.bindings[:last]
		}
	default:
		b := &model.Binding{
			Base:    newBase(),
			RoleRef: oneOf(c, c.roles).Ref(),
			Terms:   model.Terms{RequiresMFA: c.IntN(15) == 0},
		}
		if c.IntN(6) > 0 {
			b.ProjectID = oneOf(c, c.projects).Header().ID
		}
		b.GroupID = oneOf(c, c.groups).Header().ID
		if c.IntN(3) == 0 {
			b.Principal = model.Principal{MemberID: oneOf(c, c.users).Header().ID}
		}
		apply(c.t, c.Tenant, nil, b)
		c.bindings = append(c.bindings, b)
	}
}

// A walk with a Trace reads every binding, and the tests in /tests hold that one to the documented steps.
func TestSummariesAndMemosNeverChangeAnAnswer(t *testing.T) {
	reasons := map[ambit.Reason]int{}
	for seed := range uint64(3) {
		c := newCrowd(t, seed)
		for range 400 {
			c.change()
			c.Tenant.Settle()
			for range 150 {
				req := ambit.Request{
					Tenant:  "t",
					User:    oneOf(c, c.users).Key(),
					Action:  oneOf(c, c.actions),
					Context: map[int]map[string]any{0: {"mfa": true}}[c.IntN(2)],
				}
				if c.IntN(5) > 0 {
					req.Project = oneOf(c, c.projects).Key()
				}
				at := model.Time(1 + c.IntN(2))
				got, want := c.Decide(&req, Options{At: at}), c.Decide(&req, Options{At: at, Trace: &Trace{}})
				reasons[want.Reason]++
				want.EvaluatedFrom = got.EvaluatedFrom
				if got != want {
					t.Fatalf("%+v\ngot  %+v\nwant %+v", req, got, want)
				}
			}
			c.Tenant = c.Tenant.Fork()
		}
	}
	for _, reason := range []ambit.Reason{
		"", ambit.PermissionDenied, ambit.RoleDisabled, ambit.PolicyConstraintDenied, ambit.MembershipMissing,
	} {
		if reasons[reason] < 500 {
			t.Errorf("%q came up only %d times", reason, reasons[reason])
		}
	}
}

func TestAPlainCheckAllocatesNothing(t *testing.T) {
	v := View{NewIndex(model.PlatformID), NewIndex(model.NewID()), &model.Tenant{Slug: "t"}}
	later := model.Now().Add(1e15)
	for name, ends := range map[string]model.Time{
		"a@example.com": 0,
		strings.Repeat("long", 20) + "@example.com": later,
	} {
		member := &model.Member{
			Base:      newBase(),
			Name:      name,
			Kind:      model.KindMember,
			Status:    model.StatusActive,
			ExpiresAt: ends,
		}
		apply(t, v.Tenant, nil, member)
		apply(t, v.Tenant, nil, &model.Binding{
			Base:      newBase(),
			Principal: model.Principal{MemberID: member.ID},
			RoleRef:   model.RoleRef{RoleKey: model.TenantOwner},
			Terms:     model.Terms{ExpiresAt: ends},
		})
		v.Tenant.Settle()
		req := ambit.Request{Tenant: "t", User: strings.ToUpper(name), Action: model.ActTenantRead}
		if allocations := testing.AllocsPerRun(100, func() { v.Decide(&req, Options{}) }); allocations > 0 ||
			!v.Decide(&req, Options{}).Allowed() {
			t.Errorf("%s: %g allocations, and %+v", name, allocations, v.Decide(&req, Options{}))
		}
	}
}
