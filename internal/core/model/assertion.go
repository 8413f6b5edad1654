package model

// A Provider is an OIDC connection, as the sign-in pages need it.
type Provider struct {
	*Connection
	// Tenant is a slug, or nothing for the platform's.
	Tenant                        string
	TenantID                      ID
	ClientSecret, DirectorySecret string
}

// An Assertion is what a provider has been shown to say about someone.
type Assertion struct {
	Subject, Email, Name, DirectoryKey string
	EmailVerified, MFA                 bool
	// EmailUnverified is set when the provider says outright that the address is not verified.
	EmailUnverified bool
	// AccountNames are the provider's other names and ids for the account.
	AccountNames []string
	// Closed is set when the directory has disabled or deleted the account.
	Closed bool
	// Groups is nil when the claim is absent.
	Groups *[]string
	// Brief is set for a kind of assertion that seldom carries groups, so that their absence says nothing.
	Brief bool
}

// EmailCounts reports whether the address may say who this is. An explicit no wins over trust_email.
func (a *Assertion) EmailCounts(settings *OIDCSettings) bool {
	return !a.EmailUnverified && (a.EmailVerified || settings.TrustEmail)
}

// A DirectoryAccount is what a directory says about a user.
type DirectoryAccount struct {
	// Closed is set for one that is disabled, suspended or deleted. Its groups then count for nothing.
	Closed bool
	// Groups are spelt as the connection's claim spells them.
	Groups []string
}
