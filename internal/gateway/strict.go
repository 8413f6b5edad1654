package gateway

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"example.com/ambit/internal/core/model"
)

// An object is one in a client's message. Its numbers are json.Number, and so are written again as they came.
type object = map[string]any

// decodeStrictly reads JSON that every reader would understand alike, and refuses any other.
func decodeStrictly(data []byte) (any, error) {
	if !utf8.Valid(data) {
		return nil, errors.New("it is not UTF-8")
	}
	d := strictDecoder{json.NewDecoder(bytes.NewReader(data)), data}
	d.UseNumber()
	value, err := d.value(0)
	if err != nil {
		return nil, err
	}
	if _, end := d.Token(); !errors.Is(end, io.EOF) {
		return nil, errors.New("there is more after the message")
	}
	return value, nil
}

type strictDecoder struct {
	*json.Decoder
	data []byte
}

var escapedSurrogate = regexp.MustCompile(`(?i)\\ud[89a-f]`)

// token refuses half of a surrogate pair, which Go replaces and other readers keep.
func (d strictDecoder) token() (json.Token, error) {
	from := d.InputOffset()
	token, err := d.Token()
	text, _ := token.(string)
	if strings.ContainsRune(text, utf8.RuneError) && escapedSurrogate.Match(d.data[from:d.InputOffset()]) {
		return nil, errors.New("a text holds half of a surrogate pair")
	}
	return token, err
}

func (d strictDecoder) value(depth int) (value any, err error) {
	token, err := d.token()
	opening, nests := token.(json.Delim)
	switch {
	case err != nil || !nests:
		return token, err
	case depth >= model.MaxNesting:
		return nil, fmt.Errorf("it nests more than %d deep", model.MaxNesting)
	case opening == '{':
		value, err = d.members(depth + 1)
	default:
		value, err = d.items(depth + 1)
	}
	if err == nil {
		_, err = d.Token() // the closing bracket
	}
	return value, err
}

func (d strictDecoder) items(depth int) ([]any, error) {
	items := []any{}
	for d.More() {
		item, err := d.value(depth)
		if err != nil {
			return nil, err
		}
		items = append(items, item)
	}
	return items, nil
}

func (d strictDecoder) members(depth int) (object, error) {
	members, folded := object{}, map[string]bool{}
	for d.More() {
		token, err := d.token()
		if err != nil {
			return nil, err
		}
		key, _ := token.(string) // the decoder gives nothing else here
		fold := model.FoldKey(key)
		if folded[fold] {
			return nil, fmt.Errorf("the key %q is there twice, perhaps in another case", model.Clip(key))
		}
		folded[fold] = true
		members[key], err = d.value(depth)
		if err != nil {
			return nil, err
		}
	}
	return members, nil
}
