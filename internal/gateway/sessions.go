package gateway

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"strings"

	"example.com/ambit/internal/format/agent"
)

// A sessionKey ties the server's session ids to those who began them, by a signature that the client carries.
// It comes from the key to Ambit, so gateways that share that honour one another's sessions.
type sessionKey []byte

const noSession = "there is no such session: initialize again"

func newSessionKey(config Config) sessionKey {
	sum := sha256.Sum256([]byte(strings.Join([]string{"sessions", config.Key, config.Tenant, config.Server}, "\x00")))
	return sum[:]
}

// ownerOf is the same for all the tokens that one actor has given one client in one tenant.
func ownerOf(b *agent.Bearer) string { return b.TenantID.String() + b.Subject.String() + b.Client }

func (key sessionKey) seal(session string, b *agent.Bearer) string {
	mac := hmac.New(sha256.New, key)
	mac.Write([]byte(ownerOf(b) + "\x00" + session))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil)) + "." + session
}

func (key sessionKey) open(sealed string, b *agent.Bearer) (session string, own bool) {
	_, session, _ = strings.Cut(sealed, ".")
	return session, hmac.Equal([]byte(sealed), []byte(key.seal(session, b)))
}
