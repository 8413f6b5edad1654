package oauth

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/service"
)

// A Consent is a client that a user has allowed in one tenant, however many times and for however many servers.
type Consent struct {
	ID, Client, Server string
	Scopes             []string
	Since              model.Time
}

// consentID is the same for all that a user has granted to one client in one tenant.
func (g *grant) consentID() string { return service.HashSecret(g.Tenant.String() + " " + g.Client) }

// clientLabel adds a document's host to the name, which the client chose itself.
func (g *grant) clientLabel() string {
	if host := documentHost(g.Client); host != "" && g.ClientName != "" {
		return g.ClientName + " (" + host + ")"
	}
	return cmp.Or(g.ClientName, g.Client)
}

// grantsOfAll returns the grants of each of a user's members.
func grantsOfAll(ctx context.Context, svc *service.Service, members []model.ID) (all []*grant, err error) {
	for _, member := range members {
		owned, err := grantsOf(ctx, svc, member)
		if err != nil {
			return nil, err
		}
		all = append(all, owned...)
	}
	return all, nil
}

// Consents lists the clients that hold tokens of a session's user's, newest first.
func Consents(ctx context.Context, site *web.Site, session *service.Session) ([]Consent, error) {
	members, err := site.MembershipsOf(ctx, session)
	if err != nil {
		return nil, err
	}
	owned, err := grantsOfAll(ctx, site.Service, members)
	byConsent := map[string][]*grant{}
	for _, g := range owned {
		if !g.awaitsCode() && !g.Replaced {
			byConsent[g.consentID()] = append(byConsent[g.consentID()], g)
		}
	}
	var consents []Consent
	for _, group := range byConsent {
		consents = append(consents, consentOf(group))
	}
	slices.SortFunc(consents, func(a, b Consent) int { return cmp.Compare(b.Since, a.Since) })
	return consents, err
}

func consentOf(group []*grant) Consent {
	first := slices.MinFunc(group, func(a, b *grant) int { return cmp.Compare(a.CreatedAt, b.CreatedAt) })
	var servers, scopes []string
	for _, g := range group {
		servers = append(servers, g.Audience)
		scopes = append(scopes, g.Granted...)
	}
	slices.Sort(servers)
	slices.Sort(scopes)
	return Consent{
		ID:     first.consentID(),
		Client: first.clientLabel(),
		Server: strings.Join(slices.Compact(servers), ", "),
		Scopes: slices.Compact(scopes),
		Since:  first.CreatedAt,
	}
}

// Withdraw ends one of Consents, with all of its codes and tokens.
func Withdraw(ctx context.Context, site *web.Site, session *service.Session, id string) error {
	members, err := site.MembershipsOf(ctx, session)
	if err != nil {
		return err
	}
	ended, err := endConsent(ctx, site.Service, members, id)
	if err == nil && ended == 0 {
		return model.Errorf(model.CodeNotFound, "you have allowed no such client")
	}
	return err
}

// endConsent counts the grants that it ends. It goes on if the caller hangs up, so that none is left behind.
func endConsent(ctx context.Context, svc *service.Service, members []model.ID, id string) (int, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), web.ShortWork)
	defer cancel()
	owned, err := grantsOfAll(ctx, svc, members)
	if err != nil {
		return 0, err
	}
	owned = slices.DeleteFunc(owned, func(g *grant) bool { return g.consentID() != id })
	for _, g := range owned {
		err = cmp.Or(err, grants.Delete(ctx, svc, g.ID))
	}
	return len(owned), err
}
