package console

import (
	"cmp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// A section is an entry of the menu, with its page and perhaps a page for each of its items.
type section struct {
	// One with no label has pages, but is not in the menu. heading starts a new group of entries.
	heading, path, label string
	// needs lists actions, any one of which puts it in the menu.
	needs      []string
	list, item func(*view)
}

func sections(platform bool) []section {
	reads := []string{model.ActAccessRead}
	groups := section{"", "/groups", "Groups", reads, groupsPage, groupPage}
	roles := section{"Access", "/roles", "Roles", reads, rolesPage, rolePage}
	policies := section{"", "/policies", "Policies", reads, policiesPage, rulePage}
	identities := []string{model.ActIdentityWrite}
	connections := section{"Integrations", "/connections", "Connections", identities, connectionsPage, connectionPage}
	servers := section{"", "/servers", "Servers", reads, serversPage, serverPage}
	webhooks := section{"", "/webhooks", "Webhooks", []string{model.ActPolicyWrite}, webhooksPage, nil}
	audit := section{"Records", "/audit", "Audit", []string{model.ActAuditRead}, auditPage, nil}
	unlisted := []section{{path: "/matrix", list: matrixPage}, {path: "/grants", item: grantPage}}
	if platform {
		return append(unlisted, []section{
			{"", "", "Tenants", reads, tenantsPage, nil},
			{path: "/tenants", item: tenantPage},
			{"", "/plans", "Plans", reads, plansPage, planPage},
			{"Directory", "/users", "Users", reads, usersPage, userPage},
			groups,
			roles,
			{"", "/access", "Platform roles", reads, platformAccessPage, nil},
			policies,
			connections,
			{"", "/keys", "Application keys", []string{model.ActPlatformAdmin}, keysPage, nil},
			servers,
			webhooks,
			{"", "/opa", "OPA parity", reads, parityPage, nil},
			audit,
		}...)
	}
	return append(unlisted, []section{
		{"", "", "Overview", reads, overviewPage, nil},
		{"Directory", "/people", "People", []string{model.ActUserRead, model.ActAccessRead}, peoplePage, personPage},
		groups,
		{"", "/projects", "Projects", []string{model.ActProjectRead, model.ActAccessRead}, projectsPage, projectPage},
		{path: "/accounts", item: accountPage},
		{"", "/resources", "Resources", nil, resourcesPage, resourcePage},
		roles,
		{"", "/mapping", "Mapping", reads, mappingPage, nil},
		policies,
		{"", "/check", "Check", nil, checkPage, nil},
		connections,
		servers,
		{"", "/agents", "Agents", nil, agentsPage, nil},
		{path: "/approvals", item: approvalPage},
		webhooks,
		audit,
		{"You", "/profile", "Profile", nil, profilePage, nil},
	}...)
}

type menuGroup struct {
	Heading string
	Links   []link
}

func (v *view) buildMenu() {
	for _, tenant := range v.me.Tenants {
		v.Places = append(v.Places, link{Text: tenant, URL: "/t/" + tenant})
	}
	platform, tenant := v.viewer, v.viewer.Tenant
	v.Place = "Platform"
	if tenant != nil {
		v.root, v.Place = "/t/"+tenant.Slug, cmp.Or(tenant.Name, tenant.Slug)
		platform, v.err = v.svc.Viewer(v.ctx, v.call.In(""))
	}
	if v.err == nil && platform.May(model.ActPlatformRead) {
		v.Places = append(v.Places, link{Text: "Platform", URL: "/platform"})
	}
	v.Menu = []menuGroup{{}}
	add := func(label, at string, current bool) {
		last := &v.Menu[len(v.Menu)-1]
		last.Links = append(last.Links, link{label, at, current})
	}
	for _, s := range sections(tenant == nil) {
		if s.heading != "" {
			v.Menu = append(v.Menu, menuGroup{Heading: s.heading})
		}
		if at := v.root + s.path; v.offers(s) {
			add(s.label, at, v.r.URL.Path == at || s.path != "" && strings.HasPrefix(v.r.URL.Path, at+"/"))
		}
	}
	if tenant == nil {
		v.Menu = append(v.Menu, menuGroup{Heading: "You"})
		add("Profile", "/profile", v.r.URL.Path == "/profile")
	}
	v.Menu = slices.DeleteFunc(v.Menu, func(group menuGroup) bool { return group.Links == nil })
}

func (v *view) offers(s section) bool {
	if s.label == "" || s.needs == nil || v.may(s.needs...) {
		return s.label != ""
	}
	return s.path == "/projects" && v.hasOwnProject()
}

func (v *view) hasOwnProject() bool {
	for range v.viewer.OwnProjects {
		return true
	}
	return false
}

// Icon is the outline that the menu draws beside an entry, on a grid of 16.
func (l link) Icon() string { return icons[l.Text] }

const (
	personIcon = "M5.5 5a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0M3 14a5 4.5 0 0 1 10 0"
	shieldIcon = "M8 1.8l5.2 2v4c0 3-2.2 5.2-5.2 6.4C5 13 2.8 10.8 2.8 7.8v-4z"
	groupIcon  = "M4 5.5a2 2 0 1 0 4 0a2 2 0 1 0-4 0M1.5 13.5a4.5 4 0 0 1 9 0M11 4a2 2 0 0 1 0 3M12 10q2 1 2 3"
	circleIcon = "M2 8a6 6 0 1 0 12 0A6 6 0 1 0 2 8"
)

var icons = map[string]string{
	"Overview":         "M2.5 2.5h4v5h-4zM9.5 2.5h4v2.5h-4zM9.5 8h4v5.5h-4zM2.5 10.5h4v3h-4z",
	"Tenants":          "M3 14V2.5h6.5V14M9.5 6.5H13V14M2 14h12M5.5 5.5H7M5.5 8.5H7",
	"Plans":            "M8 2l6 3l-6 3l-6-3zM2 8l6 3l6-3M2 11l6 3l6-3",
	"People":           personIcon,
	"Users":            personIcon,
	"Groups":           groupIcon,
	"Projects":         "M2 5h12v8.5H2zM5.5 5V2.5h5V5M2 9h12",
	"Resources":        "M2 3h4.5L8 5h6v8H2z",
	"Roles":            shieldIcon,
	"Platform roles":   shieldIcon + "M6 8l1.5 1.5l2.5-3",
	"Mapping":          "M2.5 5h11L11 2.5M13.5 11h-11L5 13.5",
	"Policies":         "M2 5h12M2 11h12M6 3v4M10.5 9v4",
	"Check":            circleIcon + "M5.5 8l2 2l3-4",
	"Connections":      "M6 2v3M10 2v3M4 5h8v2a4 4 0 0 1-8 0zM8 11v3",
	"Application keys": "M2 11a3 3 0 1 0 6 0a3 3 0 1 0-6 0M7 9l6.5-6.5M11.5 4.5l2 2",
	"Servers":          "M2.5 2.5h11V7h-11zM2.5 9h11v4.5h-11zM5 4.8h.1M5 11.2h.1",
	"Agents":           "M3 5.5h10V13H3zM8 2.5v3M6 8.5v1M10 8.5v1",
	"Webhooks":         "M9 2L3.5 9H8l-1 5l5.5-7H8z",
	"OPA parity":       circleIcon + "M5.5 6.5h5M5.5 9.5h5",
	"Audit":            "M3.5 2h9v12h-9zM6 5.5h4M6 8h4M6 10.5h2",
	"Profile":          circleIcon + "M6 6.5a2 2 0 1 0 4 0a2 2 0 1 0-4 0M4.2 12.5a4.2 3.5 0 0 1 7.6 0",
}
