package console

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/inbound/page"
)

// showRefusal keeps what was typed. It says why at the top of the page, where no kind of form can lose it,
// and again beside the field that was the cause.
func (v *view) showRefusal(f *form, posted url.Values, err error) (status int) {
	status, why := v.explain(err)
	refused := cmp.Or(model.AsError(err), new(model.Error))
	v.Fault = model.Joined(" ", when(!f.Asks(), "Nothing was saved."), why)
	if refused.Code == model.CodeStale { // the page now shows the other change, so a second try may replace it
		posted.Del("etag")
	}
	f.refill(posted)
	for _, each := range f.Fields {
		if each.Name == refused.Field && each.Control != hiddenValue {
			each.Error = why
		}
	}
	return status
}

// explain gives an error's status, and its reason in the console's words.
func (v *view) explain(err error) (status int, why string) {
	problem := v.site.Problem(v.r, err)
	if problem.Code == model.CodeStale {
		return problem.Status, "Someone else changed this after you opened the page. The page now shows their " +
			"change, and the form still holds yours: send it again to replace theirs."
	}
	why = problem.Detail
	if rest := cutOffList.FindString(why); rest != "" && len(problem.Missing) > 0 {
		shown := strings.Index(why, ": "+problem.Missing[0])
		why = why[:max(shown, 0)] + ": " + inWords(problem.Missing) + why[strings.Index(why, rest)+len(rest):]
	}
	return problem.Status, page.Sentence(reword(why))
}

var (
	cutOffList = regexp.MustCompile(` and \d+ more\b`)
	// quotation matches what a message quotes, which is the user's own text.
	quotation = regexp.MustCompile(`"(?:[^"\\]|\\.)*"`)
	recordID  = regexp.MustCompile(`(, as)? "?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}"?`)
	// commandHint matches a clause that sends the reader to the command line.
	commandHint = regexp.MustCompile("[;:] [^;:`]*`ambit [^;]*")
	apiWord     = regexp.MustCompile(`[\w.@/-]+`)
)

// pageWords are what the console's forms call the API's fields and values.
var pageWords = map[string]string{
	"allowed_domains":  "allowed domains",
	"allowed_ip_cidrs": "networks",
	"auth_method":      "the method",
	"binding":          "grant",
	"bindings":         "grants",
	"block_all_now":    "stopping its grants now",
	"block_new_only":   "a grace window",
	"claim_max_age":    "how long a claim counts",
	"client_id":        "client id",
	"client_secret":    "client secret",
	"deny_when":        "a condition",
	"directory_secret": "the directory's key",
	"end_user":         "end user",
	"expires_at":       "the end",
	"external_id":      "the provider's name for it",
	"groups_claim":     "the groups claim",
	"join_kind":        "a newcomer's kind",
	"join_role":        "a newcomer's role",
	"jwks_uri":         "the key set URL",
	"public_key":       "a public key",
	"redirect_uris":    "redirect URIs",
	"service_account":  "service account",
	"service_accounts": "for service accounts",
	"slug":             "short name",
	"trust_email":      "trust unverified addresses",
}

// reword takes the ids, the commands and the API's names out of a message, and leaves its quotations alone.
func reword(message string) string {
	message = commandHint.ReplaceAllString(recordID.ReplaceAllString(message, ""), "")
	quotations := append(quotation.FindAllString(message, -1), "")
	var worded strings.Builder
	for i, part := range quotation.Split(message, -1) {
		worded.WriteString(apiWord.ReplaceAllStringFunc(part, func(word string) string {
			if plain, known := pageWords[word]; known {
				return plain
			}
			return word
		}))
		worded.WriteString(quotations[i])
	}
	return worded.String()
}

// refill puts what was typed back into a form, but for secrets. A hidden value that was not sent stays.
func (f *form) refill(posted url.Values) {
	f.Sent = true
	for _, each := range f.Fields {
		if each.Control != secretBox && (each.Control != hiddenValue || posted.Has(each.Name)) {
			each.Values = slices.Clone(posted[each.Name])
		}
	}
}
