package main

import (
	"fmt"
	"runtime"
	"time"

	"example.com/ambit"
	"example.com/ambit/embedded"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// asking gives an engine's check of some requests, once it has answered them all rightly.
func asking(e *embedded.Engine, requests []ambit.Request, want func(i int) bool) func(i int) bool {
	decide := func(i int) bool { return must(e.Check(ctx, requests[i])).Allowed() }
	for i := range requests {
		if decide(i) != want(i) {
			panic(fmt.Sprintf("Ambit is wrong about %+v", requests[i]))
		}
	}
	return decide
}

// opened gives the engine of a file, and the memory that it keeps.
func opened(path string) (*embedded.Engine, float64) {
	before := heap()
	e := must(embedded.OpenFile(ctx, path))
	return e, float64(heap() - before)
}

func measureDrive() {
	const count = 100_000
	d, m := newDrive(*divisor), workloadM()
	e, whole := opened(d.path())
	ask := func(wanted func(number int) bool) func(i int) bool {
		requests := d.requests(count, wanted)
		return asking(e, requests, func(i int) bool { return d.allows(requests[i]) })
	}
	anyone := ask(func(int) bool { return true })
	// Each side has a tenth of the users, so that neither has the warmer cache.
	inBig, others := ask(func(number int) bool { return number%10 == 0 }), ask(func(number int) bool {
		return number%10 == 1
	})
	base, _ := m.onFile()

	took := medians(9, each(count, anyone), each(count, base), each(count, inBig), each(count, others))
	compare("A check on Drive, against M", took[0], took[1], target{most: 3})
	allocationsIn(count, anyone)
	compare("A check by a member of the group with a fifth of the shares, against anyone else's",
		took[2], took[3], target{most: 1.5})

	_, people := opened(written(d.name+"-people.json", func() []byte { return d.file(nil, nil) }))
	_, unshared := opened(written(d.name+"-unshared.json", func() []byte { return d.file(d.stored, nil) }))
	perItem := func(noun string, bytes float64, count int) {
		report("Bytes of index for each "+noun, fmt.Sprintf("%.1f MB for %d", bytes/1e6, count),
			bytes/float64(count), target{most: 200})
	}
	perItem("stored resource", unshared-people, len(d.stored))
	perItem("share", whole-unshared, len(d.shares))
}

func (d *drive) loading() func() time.Duration {
	db := d.database()
	return func() time.Duration {
		runtime.GC()
		var e *embedded.Engine
		defer func() { check(e.Close()) }()
		return timed(func() {
			e = must(embedded.OpenDB(ctx, db))
			must(e.Check(ctx, ambit.Request{Tenant: driveTenant, User: d.users[0], Action: "doc.read"}))
		})
	}
}

func measureDriveStored() {
	d := newDrive(*divisor)
	took := medians(3, d.loading(), newDrive(*divisor*10).loading())
	compare("Loading Drive, against Drive/10", took[0], took[1], target{most: 12})

	db, remove := scratchOf(d.database())
	defer remove()
	smallDB, removeSmall := scratchOf(newDrive(100).database())
	defer removeSmall()
	measureTreeWrites(d, db)
	measurePages([2]*drive{d, newDrive(100)}, [2]string{db, smallDB})
}

// measureTreeWrites makes each change as a person who manages the resource, and then checks a document that it reaches.
func measureTreeWrites(d *drive, db string) {
	const below = 10_000
	keeper, guest := d.users[1], d.users[2]
	stored := map[string]resource{
		"folder/here":  {Project: d.projects[0]},
		"folder/there": {Project: d.projects[0]},
		"folder/full":  {Parent: "folder/here"},
		"doc/leaf":     {Parent: "folder/here"},
	}
	for i, name := range numbered("folder/below%d", below) {
		stored[name] = resource{Parent: "folder/full"}
		if i >= 100 {
			stored[name] = resource{Parent: fmt.Sprint("folder/below", i%100)}
		}
	}
	e, app := must(embedded.OpenDB(ctx, db)), ambit.Caller{Tenant: driveTenant, Application: true}
	defer e.Close()
	owner := ambit.Role{
		Key:         "bench.owner",
		Tier:        ambit.TierResource,
		Permissions: []string{model.ActManage, model.ActShare},
	}
	check(e.Register(ctx, ambit.Module{Roles: []ambit.Role{owner}}))
	var store func(name string)
	store = func(name string) {
		if placed, waiting := stored[name]; waiting {
			delete(stored, name)
			store(placed.Parent)
			check(e.StoreResource(ctx, app, ambit.Resource{Name: name, Parent: placed.Parent, Project: placed.Project}))
		}
	}
	for name := range stored {
		store(name)
	}
	for _, name := range []string{"folder/here", "folder/there", "folder/full", "doc/leaf"} {
		check(e.Share(ctx, app, ambit.Share{Resource: name, Role: owner.Key, User: keeper}))
	}
	check(e.Share(ctx, app, ambit.Share{Resource: "folder/there", Role: "docs.viewer", User: guest}))

	by := ambit.Caller{Tenant: driveTenant, User: keeper}
	move := func(name, parent string) error { return e.MoveResource(ctx, by, name, ambit.Place{Parent: parent}) }
	shareOf := func(name string) ambit.Share { return ambit.Share{Resource: name, Role: "docs.editor", User: guest} }
	for _, change := range []struct {
		what, action string
		do, undo     func(name string) error
		allowed      bool
	}{
		{
			what: "Sharing", action: "doc.write", allowed: true,
			do:   func(name string) error { return e.Share(ctx, by, shareOf(name)) },
			undo: func(name string) error { return e.Unshare(ctx, by, shareOf(name)) },
		},
		{
			what: "Moving", action: "doc.read", allowed: true,
			do:   func(name string) error { return move(name, "folder/there") },
			undo: func(name string) error { return move(name, "folder/here") },
		},
		{
			what: "Restricting", action: "doc.read",
			do:   func(name string) error { return e.RestrictResource(ctx, by, name, true) },
			undo: func(name string) error { return e.RestrictResource(ctx, by, name, false) },
		},
	} {
		if !change.allowed {
			check(e.Share(ctx, app, ambit.Share{Resource: "folder/here", Role: "docs.viewer", User: guest}))
		}
		on := func(name, inside string) func() time.Duration {
			req := ambit.Request{Tenant: driveTenant, User: guest, Action: change.action, Resource: inside}
			return func() time.Duration {
				defer func() { check(change.undo(name)) }()
				return timed(func() {
					check(change.do(name))
					if must(e.Check(ctx, req)).Allowed() != change.allowed {
						panic("the check missed the write")
					}
				})
			}
		}
		took := medians(51, on("folder/full", fmt.Sprint("folder/below", below-1)), on("doc/leaf", "doc/leaf"))
		compare(change.what+" a folder with 10,000 below it and checking, against a leaf",
			took[0], took[1], target{most: 3})
	}
}

// measurePages takes the first page of 50 for each of 100 users.
func measurePages(drives [2]*drive, databases [2]string) {
	const size, users = 50, 100
	var shared, searched []func() time.Duration
	for i, d := range drives {
		e, svc := must(embedded.OpenDB(ctx, databases[i])), open(databases[i])
		defer e.Close()
		defer svc.Close()
		shared = append(shared, eachTrue(users, func(number int) bool {
			return len(must(e.ListResources(ctx, ambit.ResourceQuery{
				Tenant: driveTenant, User: d.users[number], Action: "doc.read", Shared: true, Limit: size,
			})).Names) == size
		}))
		key := spec.Key{Name: "search", Powers: []model.Power{model.PowerDecide}, Tenant: driveTenant}
		send, token := site(svc), "Bearer "+must(service.ApplicationKeys.Create(ctx, svc, operator, "", key)).Secret
		searched = append(searched, each(users, func(number int) bool {
			const body = `{"subject": {"type": "user", "id": %q}, "action": {"name": "doc.read"},
				"resource": {"type": "doc"}, "page": {"limit": %d}}`
			send("POST", "/tenants/"+driveTenant+"/access/v1/search/resource", "Authorization", token,
				fmt.Appendf(nil, body, d.users[number], size))
			return true
		}))
	}
	took := medians(5, append(shared, searched...)...)
	compare(`A page of "shared with me" on Drive, against Drive/100`, took[0], took[1], target{most: 3})
	compare("A page of AuthZEN's resource search on Drive, against Drive/100", took[2], took[3], target{most: 3})
}
