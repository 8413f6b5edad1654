package service

import (
	"context"
	"errors"
	"strings"
	"time"

	"example.com/ambit/internal/core/engine"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
	"example.com/ambit/internal/service/replica"
)

const longestBreakGlass = 24 * time.Hour

// BreakGlass gives a user a role for a short time, with membership if they have none.
func (s *Service) BreakGlass(ctx context.Context, call Call, in spec.BreakGlass) (*spec.Binding, error) {
	if in.Reason != "" {
		call.Reason = in.Reason
	}
	return write(ctx, s, call, ownChain, func(e *Edit) *spec.Binding {
		e.RequireAction(model.ActPlatformAdmin)
		e.requireReason("break-glass access")
		e.InvalidIf(in.Duration <= 0 || in.Duration.Std() > longestBreakGlass, "duration",
			"break-glass access needs a duration, of 24 hours at most")
		until := e.Now.Add(in.Duration.Std())
		e.origin = model.OriginBreakGlass
		binding := spec.Binding{
			Principal: spec.Principal{User: in.User},
			Role:      in.Role,
			Project:   in.Project,
			ExpiresAt: until,
		}
		if !e.OnPlatform() {
			e.lendMembership(in.User, until)
		}
		next, role := e.BuildBinding(nil, &binding)
		if e.OK() {
			e.replaceBreakGlass(next)
		}
		e.SaveBinding(nil, next, role, nil)
		return Bindings.answer(e, next, &binding)
	})
}

// replaceBreakGlass lets a second grant extend the first, with whatever limits the tenant has put on that.
// The trail then has the end of one grant, and another with its own reason.
func (e *Edit) replaceBreakGlass(next *model.Binding) {
	twin := e.Index().Twin(next)
	if twin == nil || twin.Origin != model.OriginBreakGlass {
		return
	}
	if !twin.ExpiredAt(e.Now) {
		e.RefuseIf(!twin.Enabled(), model.CodeBindingConflict, "role",
			"the break-glass access of %s has been disabled: enable it, or end it first", NameOf(e.Index(), twin))
		next.Terms = next.FilledFrom(twin.Terms)
	}
	e.Remove(twin)
}

// A TenantBinding is a binding, with the tenant that it is in.
type TenantBinding struct {
	Tenant string
	spec.Binding
}

// BreakGlassInTenants lists, for the platform, the break-glass access that is in use in any tenant.
func (s *Service) BreakGlassInTenants(ctx context.Context, call Call) ([]TenantBinding, error) {
	return read(ctx, s, call.In(""), func(g *Gate) (found []TenantBinding) {
		g.RequireAction(model.ActPlatformAdmin)
		// All of it is due by then, whatever the replicas' clocks say.
		chains, err := s.store.BreakGlassDue(ctx, g.Now.Add(2*longestBreakGlass))
		g.fail(err)
		for _, id := range chains {
			if !g.OK() || engine.ByID[model.Tenant](g.View.Platform, id) == nil {
				continue
			}
			inner := *g
			inner.View, err = s.fresh(ctx, replica.WithID(id))
			g.fail(err)
			if !g.OK() {
				break
			}
			for _, b := range inner.View.Home().Expiring() {
				if b.Origin == model.OriginBreakGlass && !b.ExpiredAt(g.Now) {
					found = append(found, TenantBinding{inner.View.Slug(), Bindings.one(&inner, b)})
				}
			}
		}
		return found
	})
}

func (e *Edit) requireReason(what string) {
	e.InvalidIf(isBlank(e.call.Reason), "reason", "%s needs a reason", what)
}

func isBlank(text string) bool { return strings.TrimSpace(text) == "" }

func (e *Edit) lendMembership(user string, until model.Time) {
	member := engine.ByKey[model.Member](e.Index(), user)
	if member == nil || member.GoneAt(e.Now) {
		member = putMember(e, "", nil, &spec.Member{User: user, ExpiresAt: until})
	}
	switch {
	case !member.ActiveAt(e.Now):
		e.RefuseIf(true, model.CodeNotAMember, "user",
			"%s is %s here, which break-glass does not lift: change their status first", member.Name, member.Status)
	case member.Origin == model.OriginBreakGlass && member.ExpiresAt.OrForever() < until:
		next := Revise(e, member)
		next.ExpiresAt = until
		e.Save(member, next)
	}
}

// EndBreakGlass records the end of the break-glass access that has run out. It stopped counting when it expired.
func (s *Service) EndBreakGlass(ctx context.Context) error {
	due, err := s.store.BreakGlassDue(ctx, model.Now())
	for _, id := range due {
		call := Call{Caller: system, Reason: "the break-glass access ran out"}
		if id != model.PlatformID {
			call.Tenant = id.String()
		}
		_, failed := writeMany(ctx, s, call, func(e *Edit) {
			for _, b := range e.Index().Expiring() {
				if b.Origin == model.OriginBreakGlass && b.ExpiredAt(e.Now) && e.Index().Binding(b.ID) != nil {
					removeBinding(e, b)
				}
			}
		})
		if !model.IsCode(failed, model.CodeNotFound) { // its tenant has been removed
			err = errors.Join(err, failed)
		}
	}
	return err
}
