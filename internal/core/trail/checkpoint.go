package trail

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/mod/sumdb/note"

	"example.com/ambit/internal/core/model"
)

// A checkpoint is a signed note (https://c2sp.org/signed-note). Its text is a title, and then a line for each chain.
const checkpointTitle = "ambit checkpoint\n"

// A Key signs checkpoints and erasures.
type Key struct {
	signer note.Signer
	// Public is what an auditor needs to check them.
	Public string
}

// KeyFrom makes the same Ed25519 key each time from 32 secret bytes.
func KeyFrom(seed []byte) (Key, error) {
	private, public, err := note.GenerateKey(bytes.NewReader(seed), "ambit")
	if err != nil {
		return Key{}, err
	}
	signer, err := note.NewSigner(private)
	return Key{signer, public}, err
}

// SignCheckpoint returns the note.
func (k Key) SignCheckpoint(heads map[model.ID]model.Head) (string, error) {
	text := []byte(checkpointTitle)
	for _, id := range model.SortedIDs(heads) {
		text = fmt.Appendln(text, strings.TrimSpace(fmt.Sprint(id, " ", heads[id].Revision, " ", heads[id].Hash)))
	}
	signed, err := note.Sign(&note.Note{Text: string(text)}, k.signer)
	return string(signed), err
}

// A Checkpoint is the heads that some chains had, as Ambit has signed for them.
type Checkpoint struct {
	Heads map[model.ID]model.Head
	keys  note.Verifiers
}

var lineEnd = regexp.MustCompile(`[ \t\r]+\n`)

// OpenCheckpoint refuses a note that none of the public keys signed.
func OpenCheckpoint(signed []byte, publicKeys []string) (*Checkpoint, error) {
	var keys []note.Verifier
	for _, text := range model.SortedSet(publicKeys) {
		key, err := note.NewVerifier(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("%q is not a public key: `ambit checkpoint --public-key` prints one", model.Clip(text))
		}
		keys = append(keys, key)
	}
	c := &Checkpoint{Heads: map[model.ID]model.Head{}, keys: note.VerifierList(keys...)}
	// An editor or a mail program may have changed how its lines end.
	text := lineEnd.ReplaceAllString(strings.TrimSpace(strings.TrimPrefix(string(signed), "\ufeff")), "\n") + "\n"
	if !strings.HasPrefix(text, checkpointTitle) {
		return nil, errors.New("this is not a checkpoint: `ambit checkpoint`, without --json, prints one")
	}
	opened, err := note.Open([]byte(text), c.keys)
	if _, unknown := errors.AsType[*note.UnverifiedNoteError](err); unknown {
		return nil, errors.New("the checkpoint was signed by another key: give that one with --public-key")
	}
	if err != nil {
		return nil, fmt.Errorf("the checkpoint has been altered: %w", err)
	}
	for line := range strings.Lines(strings.TrimPrefix(opened.Text, checkpointTitle)) {
		parts := append(strings.Fields(line), "", "", "")
		id, isID := model.ParseID(parts[0])
		revision, err := strconv.ParseInt(parts[1], 10, 64)
		if !isID || err != nil {
			return nil, errors.New("the note is not a checkpoint")
		}
		c.Heads[id] = model.Head{Revision: revision, Hash: parts[2]}
	}
	return c, nil
}
