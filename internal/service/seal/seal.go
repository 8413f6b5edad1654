// Package seal encrypts stored secrets under keys that the operator holds. It never sees the database.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"unicode"
)

var ErrNoKey = errors.New(
	"there is no secret key: set AMBIT_SECRET_KEY or --secret-key-file to a random text of 16 characters or more")

// A Source says where keys come from: Text, else File, else Beside. Several
// keys are separated by commas or white space. The first seals, and all open.
type Source struct {
	Text, File string
	// Beside is the file that may be made on first use.
	Beside string
}

type Keyring struct {
	from string
	keys []cipher.AEAD
	// SigningSeeds has one for each key, from which the key that signs checkpoints is made.
	SigningSeeds [][]byte
}

// Load reads the keys. With create it makes the file Beside if there is no other source.
func (s Source) Load(create bool) (*Keyring, error) {
	if s.Text != "" {
		return parse("AMBIT_SECRET_KEY", s.Text)
	}
	path := s.File
	if path == "" {
		path = s.Beside
	}
	data, err := os.ReadFile(path)
	switch {
	case err == nil:
		return parse(path, string(data))
	case s.File != "" || !errors.Is(err, os.ErrNotExist):
		return nil, fmt.Errorf("cannot read the secret key: %w", err)
	case !create || path == "":
		return nil, ErrNoKey
	}
	if err := makeKeyFile(path); err != nil {
		return nil, fmt.Errorf("cannot make the secret key file: %w", err)
	}
	return s.Load(false)
}

// makeKeyFile links a whole file into place, so that two processes agree on one key.
func makeKeyFile(path string) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".key-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(file.Name()) }()
	_, err = file.WriteString(rand.Text() + rand.Text() + "\n")
	err = errors.Join(err, file.Sync(), file.Close())
	if err != nil {
		return err
	}
	if err := os.Link(file.Name(), path); err != nil && !errors.Is(err, os.ErrExist) {
		return err
	}
	return nil
}

func parse(from, text string) (*Keyring, error) {
	ring := &Keyring{from: from}
	for secret := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) }) {
		if len(secret) < 16 {
			return nil, fmt.Errorf("a secret key in %s is shorter than 16 characters", from)
		}
		key, err := hkdf.Key(sha256.New, []byte(secret), nil, "ambit stored secrets", 32)
		if err != nil {
			return nil, err
		}
		block, err := aes.NewCipher(key)
		if err != nil {
			return nil, err
		}
		aead, err := cipher.NewGCMWithRandomNonce(block)
		if err != nil {
			return nil, err
		}
		seed, err := hkdf.Key(sha256.New, []byte(secret), nil, "ambit checkpoints", 32)
		if err != nil {
			return nil, err
		}
		ring.keys, ring.SigningSeeds = append(ring.keys, aead), append(ring.SigningSeeds, seed)
	}
	if len(ring.keys) == 0 {
		return nil, fmt.Errorf("%s holds no secret key", from)
	}
	return ring, nil
}

// Seal binds the secret to its name, so that one row cannot stand in for another.
func (k *Keyring) Seal(name, secret string) string {
	return base64.RawStdEncoding.EncodeToString(k.keys[0].Seal(nil, nil, []byte(secret), []byte(name)))
}

func (k *Keyring) Open(name, sealed string) (string, error) {
	if data, err := base64.RawStdEncoding.DecodeString(sealed); err == nil {
		for _, key := range k.keys {
			if secret, err := key.Open(nil, nil, data, []byte(name)); err == nil {
				return string(secret), nil
			}
		}
	}
	return "",
		fmt.Errorf(
			"the secret key in %s is not the one that encrypted this database's secrets: give that one in "+
				"AMBIT_SECRET_KEY or --secret-key-file", k.from)
}
