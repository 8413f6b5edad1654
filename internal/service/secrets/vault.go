// Package secrets keeps, encrypted, what Ambit must be able to read back: providers' secrets and signing keys.
// It checks no authority, so only the service calls it.
package secrets

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service/seal"
)

// A Vault is one database's secrets, with the keys to them.
type Vault struct {
	store *store.Store
	keys  seal.Source

	mu     sync.Mutex
	loaded *seal.Keyring
}

// NewVault reads no key until one is needed. A SQLite database's default key file is beside it.
func NewVault(db *store.Store, keys seal.Source) *Vault {
	keys.Beside = ""
	if db.Path != "" {
		keys.Beside = db.Path + ".key"
	}
	return &Vault{store: db, keys: keys}
}

func (v *Vault) keyring(create bool) (keyring *seal.Keyring, err error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.loaded == nil {
		v.loaded, err = v.keys.Load(create)
	}
	return v.loaded, err
}

// keyringFor makes a key file only for a database that has no secrets yet.
func (v *Vault) keyringFor(ctx context.Context, conn store.Conn) (*seal.Keyring, error) {
	keyring, err := v.keyring(false)
	if !errors.Is(err, seal.ErrNoKey) {
		return keyring, err
	}
	if secrets, failed := conn.Secrets(ctx); failed != nil || len(secrets) > 0 {
		return nil, errors.Join(failed, err)
	}
	keyring, err = v.keyring(true)
	if errors.Is(err, seal.ErrNoKey) {
		return nil, model.Invalid("%v", err)
	}
	return keyring, err
}

// RequireKey fails if there is no secret key, and makes none.
func (v *Vault) RequireKey() error {
	_, err := v.keyring(false)
	return err
}

// SigningSeeds returns one for each secret key, the first one's first.
func (v *Vault) SigningSeeds(ctx context.Context, conn store.Conn) ([][]byte, error) {
	keyring, err := v.keyringFor(ctx, conn)
	if err != nil {
		return nil, err
	}
	return keyring.SigningSeeds, nil
}

// Seal encrypts a secret for storing under a name. It refuses a key that does not open what the database holds.
func (v *Vault) Seal(ctx context.Context, conn store.Conn, name, secret string) (string, error) {
	keyring, err := v.keyringFor(ctx, conn)
	if err == nil {
		err = v.checkKey(ctx, conn)
	}
	if err != nil {
		return "", err
	}
	return keyring.Seal(name, secret), nil
}

// Get returns a stored secret, or nothing.
func (v *Vault) Get(ctx context.Context, name string) (string, error) {
	sealed, err := v.store.Secret(ctx, name)
	if err != nil || sealed == "" {
		return "", err
	}
	keyring, err := v.keyring(false)
	if err != nil {
		return "", err
	}
	return keyring.Open(name, sealed)
}

// Update lets change replace a secret that replicas share, and returns the one that stands.
func (v *Vault) Update(ctx context.Context, name string, change func(old string) (string, error)) (string, error) {
	keyring, err := v.keyringFor(ctx, v.store.Conn)
	for err == nil {
		var sealed, old, next string
		sealed, err = v.store.Secret(ctx, name)
		if err == nil && sealed != "" {
			old, err = keyring.Open(name, sealed)
		}
		if err == nil {
			next, err = change(old)
		}
		if err != nil || next == old {
			return next, err
		}
		var won bool
		won, err = v.store.SwapSecret(ctx, name, sealed, keyring.Seal(name, next))
		if won {
			return next, nil
		}
	}
	return "", err
}

// CheckKey refuses a key that does not open what the database holds.
func (v *Vault) CheckKey(ctx context.Context) error { return v.checkKey(ctx, v.store.Conn) }

func (v *Vault) checkKey(ctx context.Context, conn store.Conn) error {
	keyring, keyErr := v.keyring(false)
	if keyErr != nil && !errors.Is(keyErr, seal.ErrNoKey) {
		return keyErr
	}
	secrets, err := conn.Secrets(ctx)
	for name, sealed := range secrets {
		if keyErr != nil {
			return fmt.Errorf("the database holds encrypted secrets, but %w", keyErr)
		}
		if _, err := keyring.Open(name, sealed); err != nil {
			return err
		}
	}
	return err
}

// Reseal encrypts every secret under the first key, so that the others can be dropped.
func (v *Vault) Reseal(ctx context.Context) (count int, err error) {
	secrets, err := v.store.Secrets(ctx)
	if err != nil || len(secrets) == 0 {
		return 0, err
	}
	keyring, err := v.keyring(false)
	if err != nil {
		return 0, err
	}
	for name, sealed := range secrets {
		plain, err := keyring.Open(name, sealed)
		if err != nil {
			return count, err
		}
		if won, err := v.store.SwapSecret(ctx, name, sealed, keyring.Seal(name, plain)); err != nil || !won {
			return count, errors.Join(err, errors.New("a secret changed meanwhile: run this again"))
		}
		count++
	}
	return count, nil
}
