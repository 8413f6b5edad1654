package service

import (
	"cmp"
	"encoding/json"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
)

// detailsOf says in words what an update alters, or the terms of a new record. It names no secret.
func detailsOf(projectSlug func(model.ID) string, change model.Change) []string {
	switch {
	case change.After == nil:
		return nil
	case change.Before == nil:
		return termsOf(change.After)
	}
	return differencesInWords(projectSlug, change.Differences())
}

func termsOf(record model.Record) []string {
	withEnd := func(terms model.Terms) []string {
		if terms.ExpiresAt == 0 {
			return append(terms.Conditions(), "with no end")
		}
		return terms.Conditions()
	}
	switch r := record.(type) {
	case *model.Binding:
		if r.Resource != "" && !r.Share {
			return append(withEnd(r.Terms), "only on "+r.Resource)
		}
		return withEnd(r.Terms)
	case *model.Credential:
		return withEnd(model.Terms{ExpiresAt: r.ExpiresAt})
	case *model.Member:
		if r.Status != model.StatusActive {
			return []string{string(r.Status)}
		}
	case *model.Rule:
		denies := "denies " + valueInWords(r.Actions) + " when " + model.Clip(r.DenyWhen)
		return []string{"mode " + string(r.Mode), denies}
	case *model.Value:
		if r.Locked {
			return []string{"set to " + valueInWords(r.Data), "locked"}
		}
		return []string{"set to " + valueInWords(r.Data)}
	case *model.AccessRequest:
		return []string{"for " + r.Duration.String()}
	}
	return nil
}

// fieldWords names the stored fields whose own names would puzzle a reader. One with no words is left out.
var fieldWords = map[string]string{
	"data": "value", "expires_at": "end", "role_version": "version", "project_id": "project",
	"allowed_ip_cidrs": "networks", "requires_mfa": "needs MFA", "grace_until": "end of the grace window",
	"binding_id": "", "user_id": "", "external_source": "", "role_id": "", "confirmed_at": "",
}

// unshownFields hold a secret's trace, or more than a line can say.
var unshownFields = map[string]string{
	"hash": "secret", "secret_hash": "secret", "secret_set_at": "secret", "public_key": "public key",
	"profile": "provider's profile", "attributes": "attributes",
}

func differencesInWords(projectSlug func(model.ID) string, differences []model.Difference) (words []string) {
	for _, d := range differences {
		name, renamed := fieldWords[d.Field]
		if !renamed {
			name = strings.ReplaceAll(d.Field, "_", " ")
		}
		if name == "" {
			continue
		}
		switch after := d.After.(type) {
		case model.OIDCSettings:
			inner := model.DifferencesOf(d.Before.(model.OIDCSettings), after)
			words = append(words, differencesInWords(projectSlug, inner)...)
			continue
		case []model.Definition:
			before := d.Before.([]model.Definition)
			inner := model.DifferencesOf(before[len(before)-1], after[len(after)-1])
			words = append(words, differencesInWords(projectSlug, inner)...)
			continue
		case model.ID:
			d.Before, d.After = projectSlug(d.Before.(model.ID)), projectSlug(after)
		}
		words = append(words, differenceInWords(name, d))
	}
	return words
}

func differenceInWords(name string, d model.Difference) string {
	if unshown, is := unshownFields[d.Field]; is {
		return unshown + " changed"
	}
	before, isList := itemsInWords(d.Before)
	after, _ := itemsInWords(d.After)
	if !isList {
		return changeInWords(name, d)
	}
	only := func(verb string, some, others []string) string {
		some = slices.DeleteFunc(slices.Clone(some), func(item string) bool { return slices.Contains(others, item) })
		if len(some) == 0 {
			return ""
		}
		return verb + " " + model.Clip(strings.Join(some, ", "))
	}
	moved := model.Joined("; ", only("added", after, before), only("removed", before, after))
	return name + ": " + cmp.Or(moved, "reordered")
}

func changeInWords(name string, d model.Difference) string {
	holds, isHold := d.After.(model.Holds)
	switch before, after := valueInWords(d.Before), valueInWords(d.After); {
	case isHold && holds == 0:
		return "switched on"
	case isHold && before == unset:
		return "switched off"
	case isHold:
		return "stays off, for another cause"
	case before == unset:
		return name + " set to " + after
	case after == unset:
		return name + " no longer " + before
	default:
		return fmt.Sprintf("%s from %s to %s", name, before, after)
	}
}

const unset = "none"

// itemsInWords takes a list or a map apart, and reports false for anything else.
func itemsInWords(value any) (items []string, isList bool) {
	_, isJSON := value.(json.RawMessage)
	switch v := reflect.ValueOf(value); {
	case v.Kind() == reflect.Slice && !isJSON:
		for _, item := range v.Seq2() {
			items = append(items, valueInWords(item.Interface()))
		}
		return items, true
	case v.Kind() == reflect.Map:
		for key, item := range v.Seq2() {
			data, _ := json.Marshal(item.Interface()) // it is part of a record
			items = append(items, key.String()+" = "+string(data))
		}
		return model.SortedSet(items), true
	}
	return nil, false
}

func valueInWords(value any) string {
	switch v := value.(type) {
	case model.Time:
		if v != 0 {
			return v.Words()
		}
	case bool:
		return map[bool]string{true: "yes", false: "no"}[v]
	case json.RawMessage:
		value = string(v)
	case model.Permission:
		value = model.Joined(" when ", v.Action, v.When)
	case []string:
		value = strings.Join(v, ", ")
	}
	return cmp.Or(model.Clip(fmt.Sprint(value)), unset)
}
