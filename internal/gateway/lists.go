package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/agent"
)

// A rawObject is one in a server's message, read no deeper than it must be.
type rawObject map[string]json.RawMessage

// objectIn returns nil for anything but an object.
func objectIn(data []byte) (o rawObject) {
	_ = json.Unmarshal(data, &o)
	return o
}

func (o rawObject) text(key string) (text string) {
	_ = json.Unmarshal(o[key], &text) // anything else is no text
	return text
}

// A list is the field of a result that holds one kind of thing, and the field that names each.
type list struct {
	field, name string
	kind        model.CallKind
}

var lists = []list{
	{"tools", "name", model.CallTools},
	{"prompts", "name", model.CallPrompts},
	{"resources", "uri", model.CallResources},
	{"resourceTemplates", "uriTemplate", model.CallResources},
}

// A listFilter takes out of lists what an agent may not see. It knows a list by its shape and not by what was asked,
// since a server may answer on another stream: one that is resumed, or whose request had the same id.
type listFilter struct {
	ctx   context.Context
	ambit *asker
	token string
}

func mentions(data []byte, key string) bool { return bytes.Contains(data, []byte(`"`+key+`"`)) }

func (f listFilter) edit(data []byte) []byte {
	isListed := func(l list) bool { return mentions(data, l.field) }
	if !slices.ContainsFunc(lists, isListed) && !mentions(data, "cacheScope") && !mentions(data, "capabilities") {
		return nil
	}
	answer := objectIn(data)
	if answer == nil {
		return upstreamFault(errors.New("its message is no JSON object")).answering(nil)
	}
	result := objectIn(answer["result"])
	changed, err := f.editResult(result)
	if err != nil {
		slog.Warn("a list could not be checked, and was withheld", "error", err)
		return (&fault{Code: internalError, Message: "access cannot be checked now: try again"}).answering(answer["id"])
	}
	if !changed {
		return nil
	}
	answer["result"] = encode(result)
	return encode(answer)
}

func (f listFilter) editResult(result rawObject) (changed bool, err error) {
	private := result["cacheScope"] != nil
	for _, l := range lists {
		if result[l.field] == nil {
			continue
		}
		private = true
		result[l.field], err = f.filter(l, result[l.field])
		if err != nil {
			return false, err
		}
	}
	if private {
		result["cacheScope"] = encode("private")
	}
	// A task is reached by its id alone, which no rule maps, so a client must not be led to begin one.
	if capabilities := objectIn(result["capabilities"]); capabilities["tasks"] != nil {
		delete(capabilities, "tasks")
		result["capabilities"], changed = encode(capabilities), true
	}
	return changed || private, nil
}

func (f listFilter) filter(l list, data []byte) (json.RawMessage, error) {
	var items []json.RawMessage
	if err := json.Unmarshal(data, &items); err != nil {
		return nil, err
	}
	names := make([]string, len(items))
	for i, item := range items {
		names[i] = objectIn(item).text(l.name)
	}
	verdicts, err := f.ambit.ask(f.ctx, f.token, []agent.Call{{Purpose: agent.List, Kind: l.kind, Names: names}})
	if err != nil {
		return nil, err
	}
	if verdicts[0].Outcome != agent.Allowed {
		return nil, errors.New("the token ended meanwhile")
	}
	visible, kept := map[string]bool{}, []json.RawMessage{}
	for _, name := range verdicts[0].Visible {
		visible[name] = true
	}
	for i, item := range items {
		if visible[names[i]] {
			kept = append(kept, item)
		}
	}
	return encode(kept), nil
}
