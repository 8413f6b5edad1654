package authority_test

import (
	"regexp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

var errands = &topic{
	name: "renaming and erasing",
	setting: []string{
		"POST /members {user: sam}",
		"POST /members {user: fay}",
		"POST /bindings {user: sam, role: purger}",
		"POST /platform/bindings {user: pia, role: platform_ops}",
		"POST /platform/users {user: fay, disabled: true}",
	},
	calls: calls(
		"PATCH /platform/users/sam {user: zed}",
		"PATCH /platform/users/pia {user: zed}",
		"PATCH /platform/users/fay {user: zed}",
		"POST /platform/users/sam/erase {reason: asked}",
		"POST /platform/users/pia/erase {reason: asked}",
		"POST /platform/users/fay/erase {reason: asked}",
		"POST /members/sam/erase {reason: asked}",
		"POST /members/olga/erase {reason: asked}",
		"DELETE /v1/tenants/globex?erase=true",
		"POST /members {user: zed}",
		"POST /members {user: fay}",
	),
}

var platformErrand = regexp.MustCompile(`^PATCH /platform/users/(\w+) \{user|^POST /platform/users/(\w+)/erase|\?erase=`)

// errandOverreached looks for a renaming or an erasure by callers whose authority would not have lasted, and for one
// by a key of someone whom the platform has given a role or has disabled.
func (h *hearing) errandOverreached() string {
	admin := h.has(place{}, model.ActPlatformAdmin) == whenever
	for _, each := range h.steps {
		allowed := true
		if found := platformErrand.FindStringSubmatch(each.text); found != nil {
			allowed = admin || h.keyManages(neighbour) && !slices.Contains([]string{"pia", "fay"}, found[1]+found[2])
		} else if strings.Contains(each.text, "/erase") {
			allowed = admin || h.has(place{tenant: home}, model.ActGrantAny) == whenever
		}
		if !allowed {
			return each.by.name + " renamed or erased without the authority"
		}
	}
	return ""
}
