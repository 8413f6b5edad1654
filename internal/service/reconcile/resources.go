package reconcile

import (
	"cmp"
	"math"
	"slices"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service"
)

// A wantedResource is one of the file's resources or servers.
type wantedResource struct {
	name, parent string
	line         service.Locator
	put          func(old *model.Resource) *model.Resource
}

func (a *applier) wantedResources(in *accessfile.Tenant) (wanted []wantedResource) {
	for i := range in.Resources {
		entry := &in.Resources[i]
		entry.Value.Name = entry.Name
		wanted = append(wanted,
			wantedResource{entry.Name, entry.Value.Parent, entry.Line, func(old *model.Resource) *model.Resource {
				return service.Resources.Put(a.Edit, "", old, &entry.Value)
			}})
	}
	for i := range in.Servers {
		entry := &in.Servers[i]
		entry.Value.Slug = entry.Name
		wanted = append(wanted, wantedResource{
			model.ServerPrefix + entry.Name, entry.Value.Parent, entry.Line, func(old *model.Resource) *model.Resource {
				return service.Servers.Put(a.Edit, "", old, &entry.Value)
			},
		})
	}
	return wanted
}

// resources stores each one after its parent, so that a tree may be written in any order, and turned round.
func (a *applier) resources(in *accessfile.Tenant) {
	wanted := a.wantedResources(in)
	position := make(map[string]int, len(wanted))
	for i, w := range wanted {
		position[w.name] = i
	}
	const begun, stored, refused = 1, 2, 3
	state := make([]uint8, len(wanted))
	for start := range wanted {
		// path goes up from start, to the first that is done or is not the file's.
		var path []int
		at, known := start, true
		for ; known && state[at] == 0; at, known = position[wanted[at].parent] {
			state[at], path = begun, append(path, at)
		}
		sound := !known || state[at] == stored
		if known && state[at] == begun {
			a.refuseCycle(wanted, append(path[slices.Index(path, at):], at))
		}
		for _, i := range slices.Backward(path) {
			// What is below a refused one would only repeat its fault.
			sound = sound && a.storeResource(&wanted[i])
			state[i] = map[bool]uint8{true: stored, false: refused}[sound]
			if !sound {
				a.refused[wanted[i].name] = true
			}
		}
	}
	a.dropResources(in, math.MaxInt)
}

func (a *applier) refuseCycle(wanted []wantedResource, cycle []int) {
	names := make([]string, len(cycle))
	for i, at := range cycle {
		names[i] = wanted[at].name
	}
	a.Step(wanted[cycle[0]].line, func() { a.Refuse(service.CycleOf(names)) })
}

func (a *applier) storeResource(w *wantedResource) (sound bool) {
	a.Step(w.line, func() {
		a.keep(w.put(engine.ByKey[model.Resource](a.Index(), w.name)))
		sound = a.OK()
	})
	return sound
}

// dropResources removes those of an earlier apply that the file no longer has, children first.
// It leaves for later any that has more than some children, which the file may yet move.
func (a *applier) dropResources(in *accessfile.Tenant, mostChildren int) {
	ix := a.Index()
	resources := namesOf(in.Resources, asWritten)
	servers := namesOf(in.Servers, func(slug string) string { return model.ServerPrefix + slug })
	stale := engine.Where(ix, func(r *model.Resource) bool {
		return r.Origin == model.OriginFile && !servers[r.Name] && (r.URL != "" || !resources[r.Name])
	})
	slices.SortStableFunc(stale, func(x, y *model.Resource) int {
		return cmp.Compare(ix.Height(x.Name), ix.Height(y.Name))
	})
	for _, old := range stale {
		if ix.ChildCount(old.Name) > mostChildren || a.spared[old.ID] {
			continue
		}
		a.Step(service.NoLine, func() { a.dropResource(old) })
	}
}

func (a *applier) dropResource(old *model.Resource) {
	children := a.Index().Children(old.Name, "", math.MaxInt)
	for _, child := range children {
		if a.kept[child.ID] {
			a.refuseIfUsed(old, child)
		}
	}
	if othersNeed(a, old, a.Index().BindingsOn(old.Name)...) || othersNeed(a, old, children...) || len(children) > 0 {
		a.spared[old.ID] = true
		return
	}
	service.Resources.Drop(a.Edit, old)
}

// catalogServers removes first, so that a new server can take over a URL. Only a whole catalog removes any.
func (a *applier) catalogServers(entries accessfile.Named[spec.Server], whole bool) {
	listed := namesOf(entries, asWritten)
	drop(a, func(server *model.Resource) bool { return !whole || listed[server.ServerName()] }, service.Servers.Drop)
	forEach(a, entries, func(slug string, in *spec.Server) {
		in.Slug = slug
		service.Servers.Put(a.Edit, "", engine.ByKey[model.Resource](a.Index(), model.ServerPrefix+slug), in)
	})
}
