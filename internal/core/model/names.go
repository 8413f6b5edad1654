package model

import (
	"net/netip"
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxGroupDepth is the most groups that one chain of nesting may hold.
const MaxGroupDepth = 32

var (
	slugPattern   = regexp.MustCompile(`^[a-z0-9]([a-z0-9-]{0,62}[a-z0-9])?$`)
	rolePattern   = regexp.MustCompile(`^[a-z][a-z0-9_]*(\.[a-z][a-z0-9_]*)*$`)
	actionPattern = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9_.:/-]{0,127}$`)
	scopePattern  = regexp.MustCompile(`^[\x21\x23-\x5b\x5d-\x7e]{1,256}$`)
	notSlug       = regexp.MustCompile(`[^a-z0-9]+`)
)

// CheckSlug checks the name of a tenant, project, group and so on.
func CheckSlug(noun Noun, slug string) *Error {
	if slugPattern.MatchString(slug) {
		return nil
	}
	hint := ""
	if fixed := Slugify(slug); fixed != "" {
		hint = `, as in "` + fixed + `"`
	}
	return Invalid("%q cannot name a %s: use 1 to 64 lower-case letters, digits and inner hyphens%s",
		Clip(slug), noun.Words(), hint).On("slug")
}

func CheckRoleKey(key string) *Error {
	if len(key) <= 64 && rolePattern.MatchString(key) {
		return nil
	}
	return Invalid(
		"%q cannot name a role: start with a lower-case letter, then use lower-case letters, digits and _, 64 at most",
		Clip(key)).On("key")
}

func CheckActionName(name string) *Error {
	if actionPattern.MatchString(name) {
		return nil
	}
	return Invalid("%q cannot name an action: start with a letter, then use letters, digits and _ . : / -, 128 at most",
		Clip(name)).On("action")
}

func CheckScopeName(name string) *Error {
	if scopePattern.MatchString(name) {
		return nil
	}
	return Invalid("%q cannot name an OAuth scope: use ASCII without spaces, quotes or backslashes", Clip(name)).
		On("scopes")
}

func CheckUserName(name string) *Error {
	if name != "" && utf8.RuneCountInString(name) <= 256 && printable(name) {
		return nil
	}
	return Invalid("%q cannot name a user: use 1 to 256 printable characters", Clip(name)).On("user")
}

func CheckResourceName(name string) *Error {
	kind, id, _ := strings.Cut(name, "/")
	if kind != "" && id != "" && len(kind) <= 128 && len(id) <= 512 && printable(name) {
		return nil
	}
	return Invalid("%q cannot name a resource: write type/id, with a printable id of at most 512 bytes", Clip(name)).
		On("resource")
}

// CheckTypeName checks what comes before the slash in a resource's name.
func CheckTypeName(field, name string) *Error {
	if name != "" && len(name) <= 128 && printable(name) && !strings.Contains(name, "/") {
		return nil
	}
	return Invalid("%q cannot name a type: use 1 to 128 printable bytes, with no slash", Clip(name)).OnItem(field, name)
}

// CheckText checks free text, such as a display name or a reason.
func CheckText(field, text string) *Error {
	const most = 4096
	if len(text) > most {
		return Invalid("%s is longer than %d bytes", field, most).On(field)
	}
	if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool {
		return unicode.IsControl(r) && !unicode.IsSpace(r)
	}) {
		return Invalid("%s holds a control character or is not UTF-8", field).On(field)
	}
	return nil
}

func printable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool {
		const zeroWidthNonJoiner, zeroWidthJoiner = 0x200c, 0x200d // ordinary in Persian and in emoji
		return !unicode.IsGraphic(r) && r != zeroWidthNonJoiner && r != zeroWidthJoiner
	})
}

// UserKey returns the form in which users' names are compared.
func UserKey(name string) string {
	if !NeedsFolding(name) {
		return name
	}
	return string(AppendFolded(nil, name))
}

// NeedsFolding reports whether name differs from its UserKey.
func NeedsFolding(name string) bool {
	for i := range len(name) {
		if name[i]-'A' < 26 {
			return strings.IndexByte(name, '@') >= 0
		}
	}
	return false
}

// AppendFolded lowers ASCII alone, so that the Kelvin sign never passes for a k.
func AppendFolded(to []byte, name string) []byte {
	for i := range len(name) {
		c := name[i]
		if c-'A' < 26 {
			c += 'a' - 'A'
		}
		to = append(to, c)
	}
	return to
}

// ParseCIDR reads a network or one address. IPv4-mapped forms count as IPv4.
func ParseCIDR(text string) (netip.Prefix, *Error) {
	prefix, err := netip.ParsePrefix(text)
	if addr, addrErr := netip.ParseAddr(text); addrErr == nil && addr.Zone() == "" {
		prefix, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return prefix, Invalid("%q is not a network: write one such as 10.0.0.0/8", Clip(text)).
			OnItem("allowed_ip_cidrs", text)
	}
	if prefix.Addr().Is4In6() && prefix.Bits() >= 96 {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-96)
	}
	return prefix.Masked(), nil
}

// ParseWebURL reads a whole http or https address that has no user.
func ParseWebURL(text string) (*url.URL, bool) {
	u, err := url.Parse(text)
	return u, err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Host != "" &&
		u.User == nil && len(text) <= 2048 && printable(text)
}

// CanonicalURL returns the form in which servers' URLs are compared: scheme
// and host in lower case, no default port and no trailing slash.
func CanonicalURL(text string) (string, bool) {
	u, valid := ParseWebURL(text)
	if !valid || strings.Contains(text, "#") {
		return "", false
	}
	defaultPort := map[string]string{"http": ":80", "https": ":443"}[u.Scheme]
	u.Host = strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
	u.Path, u.RawPath = strings.TrimSuffix(u.Path, "/"), strings.TrimSuffix(u.RawPath, "/")
	return u.String(), true
}

// IsLoopbackHost reports whether host, without a port, names this machine.
func IsLoopbackHost(host string) bool {
	addr, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}

// SameUser reports whether two names have one UserKey, without allocating.
func SameUser(a, b string) bool {
	var left, right [256]byte
	return a == b || strings.Contains(a, "@") && string(AppendFolded(left[:0], a)) == string(AppendFolded(right[:0], b))
}
