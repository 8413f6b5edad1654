package service

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// Clients are the OAuth clients that an administrator registered. The platform's are for the catalog's servers.
var Clients = &Noun[spec.OAuthClient, *model.Client]{
	mayRead: readBy[*model.Client](model.ActAccessRead),
	find:    byName[model.Client],
	Describe: func(_ *Gate, c *model.Client) spec.OAuthClient {
		return spec.OAuthClient{
			Slug:         c.Slug,
			Name:         c.Name,
			RedirectURIs: slices.Clone(c.RedirectURIs),
			AuthMethod:   c.AuthMethod,
			PublicKey:    c.PublicKey,
			JWKSURI:      c.JWKSURI,
		}
	},
	mayWrite: writtenBy[spec.OAuthClient, *model.Client](model.ActResourceWrite),
	Put:      putClient,
	Drop:     removeAlone[*model.Client],
}

func putClient(e *Edit, _ string, old *model.Client, in *spec.OAuthClient) *model.Client {
	e.Refuse(model.CheckSlug(model.NounClient, in.Slug), model.CheckText("name", in.Name),
		CheckRedirects(in.RedirectURIs))
	next := Revise(e, old)
	next.Slug, next.Name, next.RedirectURIs = in.Slug, in.Name, model.SortedSet(in.RedirectURIs)
	e.setClientProof(next, in)
	e.Save(old, next)
	return next
}

// shortestSecret is long enough that a random one cannot be found from its hash.
const shortestSecret = 32

// setClientProof never makes a client public unless it is told to in so many words.
func (e *Edit) setClientProof(next *model.Client, in *spec.OAuthClient) {
	method, hasKey := cmp.Or(in.AuthMethod, next.AuthMethod), in.PublicKey+in.JWKSURI != ""
	if in.AuthMethod == "" && in.Secret != "" {
		method = model.ClientSecret
	} else if in.AuthMethod == "" && hasKey {
		method = model.ClientKey
	}
	e.InvalidIf(in.Secret != "" && method != model.ClientSecret, "secret",
		"a secret goes with auth_method client_secret")
	kept := *next
	next.AuthMethod, next.SecretHash, next.PublicKey, next.JWKSURI = method, "", "", ""
	switch method {
	case "", model.ClientPublic:
		next.AuthMethod = ""
	case model.ClientSecret:
		next.SecretHash = kept.SecretHash // a file has none, and until one is set nothing passes for the client
		if in.Secret != "" {
			e.InvalidIf(len(in.Secret) < shortestSecret, "secret",
				"a client's secret is %d random characters or more", shortestSecret)
			next.SecretHash = HashSecret(in.Secret)
		}
	case model.ClientKey:
		next.PublicKey, next.JWKSURI = in.PublicKey, in.JWKSURI
		e.checkClientKey(next)
	default:
		e.InvalidIf(true, "auth_method", "auth_method is none, client_secret or private_key_jwt")
	}
	e.InvalidIf(method != model.ClientKey && hasKey && in.PublicKey+in.JWKSURI != kept.PublicKey+kept.JWKSURI,
		"auth_method", "a key goes with auth_method private_key_jwt")
}

func (e *Edit) checkClientKey(c *model.Client) {
	e.InvalidIf((c.PublicKey == "") == (c.JWKSURI == ""), "public_key",
		"private_key_jwt needs one of public_key and jwks_uri")
	if c.PublicKey != "" {
		_, refused := model.ParsePublicKey(c.PublicKey)
		e.Refuse(refused, model.CheckText("public_key", c.PublicKey))
	} else {
		e.Refuse(CheckJWKSURI(c.JWKSURI))
	}
}

// CheckJWKSURI takes only https, since whoever can change the keys can pass for the client.
func CheckJWKSURI(uri string) *model.Error {
	if canonical, _ := model.CanonicalURL(uri); !strings.HasPrefix(canonical, "https://") {
		return model.Invalid("jwks_uri must be an https URL").On("jwks_uri")
	}
	return nil
}

// CheckRedirects takes https, http on a loopback address, and an application's own scheme.
func CheckRedirects(uris []string) *model.Error {
	if len(uris) == 0 || len(uris) > 20 {
		return model.Invalid("a client needs 1 to 20 redirect_uris").On("redirect_uris")
	}
	unsafe := []string{"", "javascript", "data", "file", "vbscript", "blob", "about", "ftp", "ws", "wss"}
	for _, uri := range uris {
		u, err := url.Parse(uri)
		if err != nil || len(uri) > 2048 || strings.ContainsAny(uri, "# \\") ||
			u.User != nil || slices.Contains(unsafe, u.Scheme) ||
			u.Scheme == "https" && u.Hostname() == "" || u.Scheme == "http" && !model.IsLoopbackHost(u.Hostname()) {
			return model.Invalid(
				"%q cannot be a redirect URI: use https, http on a loopback address, or the application's own "+
					"scheme, with no fragment", model.Clip(uri)).OnItem("redirect_uris", uri)
		}
	}
	return nil
}
