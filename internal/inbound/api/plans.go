package api

import "example.com/ambit/internal/service"

// planRoutes are the parts of the catalog that shape what a vendor's customers get and see.
func (a *api) planRoutes() {
	serve(a, service.Plans, collection{path: "/plans", item: "{plan}", at: onPlatform, name: "plan"})
	serve(a, service.HiddenNames,
		collection{path: "/hidden-names", item: "{pattern}", at: onPlatform, name: "hidden-name"})
}
