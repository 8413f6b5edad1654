package engine

import (
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// Listed returns the texts of a policy value that is a list, and whether it is set at all.
func (v View) Listed(name string) (texts []string, set bool) {
	value := v.value(model.ID{}, name)
	items, _ := value.([]any)
	for _, item := range items {
		if text, is := item.(string); is {
			texts = append(texts, text)
		}
	}
	return texts, value != nil
}

// SwitchedOff reports whether the tenant keeps its people from one of the catalog's servers.
func (v View) SwitchedOff(server *model.Resource) bool {
	off, _ := v.Listed(model.ValueDisabledServers)
	return slices.Contains(off, server.ServerName()) && v.InCatalog(server)
}

// AllowsClient reports whether the tenant's people may use a client, known by its id and perhaps by a host.
func (v View) AllowsClient(id, host string) bool {
	allowed, limited := v.Listed(model.ValueAllowedClients)
	// Anyone can register a client at a host such as "editor", which must not pass for the client with that id.
	isHost := strings.ContainsAny(host, ".:") || host == "localhost"
	return !limited || slices.ContainsFunc(allowed, func(each string) bool {
		return each == id || isHost && strings.EqualFold(each, host)
	})
}

// RegistersClients reports whether clients may register themselves.
func (v View) RegistersClients() bool {
	value := v.value(model.ID{}, model.ValueDynamicRegistration)
	return value == nil || value == true
}

// ScopesFor lists a server's scopes that cover an action, under any name that it has had.
func (v View) ScopesFor(server *model.Resource, action string) []string {
	return server.ScopesFor(v.Platform.namesOf(action)...)
}

// Maps reports whether one of a server's calls is checked as an action, under any name that it has had.
func (v View) Maps(server *model.Resource, action string) bool {
	return server.Maps(v.Platform.namesOf(action)...)
}
