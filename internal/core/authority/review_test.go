package authority_test

import (
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"example.com/ambit/internal/core/authority"
	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

func TestOnlyAFieldThatIsListedAsHarmlessSkipsTheReview(t *testing.T) {
	for _, noun := range model.Nouns {
		for _, name := range authority.HarmlessFields(noun) {
			if !slices.Contains(authority.ListedFields(noun), name) {
				t.Errorf("%s is listed as harmless, and is no field of %s in the judge's table", name, noun.One())
			}
		}
		for _, field := range reflect.VisibleFields(reflect.TypeOf(noun.New()).Elem()) {
			if field.Anonymous {
				continue
			}
			change := model.Change{Before: noun.New(), After: noun.New()}
			spoil(reflect.ValueOf(change.After).Elem().FieldByIndex(field.Index))
			name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
			got, want := authority.MovesAccess(change), !slices.Contains(authority.HarmlessFields(noun), name)
			if got != want {
				t.Errorf("a change to %s of %s: MovesAccess is %v, want %v", field.Name, noun.One(), got, want)
			}
		}
	}
}

// spoil gives a zero value another.
func spoil(v reflect.Value) {
	switch {
	case v.Type() == reflect.TypeFor[json.RawMessage]():
		v.SetBytes([]byte("1"))
	case v.Kind() == reflect.String:
		v.SetString("x")
	case v.Kind() == reflect.Bool:
		v.SetBool(true)
	case v.CanInt():
		v.SetInt(1)
	case v.CanUint():
		v.SetUint(1)
	case v.Kind() == reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
	case v.Kind() == reflect.Map:
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(reflect.Zero(v.Type().Key()), reflect.Zero(v.Type().Elem()))
	case v.Kind() == reflect.Array:
		spoil(v.Index(0))
	default:
		spoil(v.Field(0))
	}
}

// withParameter adds one to the query of a call.
func withParameter(text, parameter string) string {
	parts := append(strings.SplitN(text, " ", 3), "")
	if strings.Contains(parts[1], "?") {
		return parts[0] + " " + parts[1] + "&" + parameter + " " + parts[2]
	}
	return parts[0] + " " + parts[1] + "?" + parameter + " " + parts[2]
}

// Each call of the alphabet is tried, and then made with the review of that try.
func TestADryRunNamesWhomeverTheCallMovesAndHoldsItToThat(t *testing.T) {
	t.Parallel()
	moved := 0
	for i, each := range alphabet {
		if racing && i%8 != 0 {
			continue
		}
		topics := on(each)
		if slices.Contains(on(sharing, holders, moving), each) {
			topics = on(forest, each)
		}
		s := newSearch(t, world{cast(hourOwner), topics}, 1)
		for _, c := range each.calls {
			for _, by := range []caller{s.crew[0], {}} {
				if preview := s.tryAndMake(by, c.text); preview != nil {
					moved += s.checkPreview(c.text, preview)
					s.undo.backTo(s.marks[0])
					break
				}
			}
		}
	}
	if moved < 150 && !racing {
		t.Errorf("only %d calls moved anyone's access", moved)
	}
}

// tryAndMake returns nil if the call has no dry run, or is refused.
func (s *search) tryAndMake(by caller, text string) *spec.Preview {
	if strings.Contains(text, " /scim/") || strings.Contains(text, "dry_run") || strings.HasPrefix(text, "GET") {
		return nil
	}
	var tried spec.Meta
	answer := s.send(by, withParameter(text, "dry_run=true"), s.start.state)
	if !answer.accepted() || json.Unmarshal([]byte(answer.body), &tried) != nil || tried.Preview == nil {
		return nil
	}
	if wrong := s.send(by, withParameter(text, "review=other"), s.start.state); wrong.status != http.StatusConflict {
		s.t.Errorf("%s with another review: got %d %s, want 409", text, wrong.status, wrong.body)
	}
	made := s.send(by, withParameter(text, "review="+tried.Preview.Review), s.start.state)
	if strings.Contains(made.body, string(model.CodeReviewOutdated)) {
		s.t.Errorf("%s is refused its own dry run's review", text)
	}
	if !made.accepted() {
		return nil
	}
	return tried.Preview
}

// checkPreview compares what a preview said with what the oracle sees, and returns 1 if that is anything.
func (s *search) checkPreview(text string, preview *spec.Preview) (moved int) {
	said, _ := json.Marshal([]any{preview.Effects, preview.Later, preview.Consequences})
	isRenaming := slices.ContainsFunc(preview.Consequences, func(c spec.Consequence) bool {
		return c.Kind == spec.Renaming
	})
	after := surveyOf(s.start.next(s.t, s.service.Store()), s.start, s.began)
	for _, q := range after.questions() {
		if s.start.answer(q).allowed == after.answer(q).allowed {
			continue
		}
		moved = 1
		// A share to the public is said of the visitor, for all strangers. Who may yet join has no name.
		name := q.user + q.account
		isNamed := strings.Contains(strings.ToLower(string(said)), `"`+strings.ToLower(name)+`"`) ||
			strings.Contains(string(said), `"anonymous"`) ||
			name == "root" && strings.Contains(string(said), "Every superadmin")
		if !preview.NeedsReview() || !isNamed && !isRenaming && name != newcomer {
			s.t.Errorf("%s changes the answer to %s, and its dry run says only %s", text, q, said)
			break
		}
	}
	return moved
}
