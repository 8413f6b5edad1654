package store

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"reflect"
	"slices"

	"example.com/ambit/internal/core/model"
)

// A packed record is its noun's position, a bit for each field that is not zero, and then those fields.

type fieldKind uint8

const (
	textField fieldKind = iota
	// An enumField is text of a named type, of which one copy is kept.
	enumField
	boolField
	intField
	uintField
	idField
	jsonField
)

type packedField struct {
	index []int
	kind  fieldKind
}

// packings go by position in model.Nouns. packingLayout changes whenever a record's type does.
var packings, packingLayout = func() ([][]packedField, string) {
	all, layout := make([][]packedField, len(model.Nouns)), sha256.New()
	for i, noun := range model.Nouns {
		for _, field := range reflect.VisibleFields(reflect.TypeOf(noun.New()).Elem()) {
			if !field.Anonymous && field.IsExported() {
				all[i] = append(all[i], packedField{field.Index, kindOf(field)})
				fmt.Fprintln(layout, noun, field.Name, field.Type, field.Tag)
			}
		}
	}
	fmt.Fprintln(layout, model.OriginNames()) // an origin is packed as its number
	return all, fmt.Sprintf("1-%x", layout.Sum(nil)[:8])
}()

func kindOf(field reflect.StructField) fieldKind {
	switch t, zero := field.Type, reflect.Zero(field.Type); {
	case t == reflect.TypeFor[model.ID]():
		return idField
	case t.Kind() == reflect.String && (t.PkgPath() != "" || field.Name == "RoleKey"):
		return enumField
	case t.Kind() == reflect.String:
		return textField
	case t.Kind() == reflect.Bool:
		return boolField
	case zero.CanInt():
		return intField
	case zero.CanUint():
		return uintField
	}
	return jsonField
}

func appendPacked(data []byte, record model.Record) []byte {
	at := slices.Index(model.Nouns, record.Noun())
	v, present := reflect.ValueOf(record).Elem(), uint64(0)
	for i, field := range packings[at] {
		if !v.FieldByIndex(field.index).IsZero() {
			present |= 1 << i
		}
	}
	data = binary.AppendUvarint(append(data, byte(at)), present)
	for ; present != 0; present &= present - 1 {
		field := packings[at][bits.TrailingZeros64(present)]
		switch value := v.FieldByIndex(field.index); field.kind {
		case textField, enumField:
			data = appendText(data, value.String())
		case boolField: // its bit says all
		case intField:
			data = binary.AppendUvarint(data, uint64(value.Int()))
		case uintField:
			data = binary.AppendUvarint(data, value.Uint())
		case idField:
			data = append(data, value.Bytes()...)
		case jsonField:
			text, _ := json.Marshal(value.Addr().Interface()) // it was read from JSON
			data = appendText(data, text)
		}
	}
	return data
}

func appendText[T string | []byte](data []byte, text T) []byte {
	return append(binary.AppendUvarint(data, uint64(len(text))), text...)
}

var errNotPacked = errors.New("these are not packed records")

// An unpacker keeps its first fault, and reads nothing after one.
type unpacker struct {
	data []byte
	err  error
	// enums holds some that it has met lately.
	enums []string
	// reused holds, by the position of their noun, the records that are filled again and again.
	reused []*unpacked
}

// An unpacked is a record with the way to each of its packed fields.
type unpacked struct {
	record model.Record
	whole  reflect.Value
	fields []reflect.Value
}

func newUnpacked(at int) *unpacked {
	u := &unpacked{record: model.Nouns[at].New(), fields: make([]reflect.Value, len(packings[at]))}
	u.whole = reflect.ValueOf(u.record).Elem()
	for i, field := range packings[at] {
		u.fields[i] = u.whole.FieldByIndex(field.index)
	}
	return u
}

func newUnpacker() *unpacker {
	u := &unpacker{reused: make([]*unpacked, len(packings))}
	for _, noun := range []model.Noun{model.NounMember, model.NounGroupMember} {
		at := slices.Index(model.Nouns, noun)
		u.reused[at] = newUnpacked(at)
	}
	return u
}

// unpack calls each with the records of one part of an image.
func (u *unpacker) unpack(part []byte, each func(model.Record) error) error {
	for u.data = part; len(u.data) > 0 && u.err == nil; {
		at, present := int(u.take(1)[0]), u.number()
		if at >= len(packings) || bits.Len64(present) > len(packings[at]) {
			return errNotPacked
		}
		next := u.reused[at]
		if next == nil {
			next = newUnpacked(at)
		}
		for next.whole.SetZero(); present != 0; present &= present - 1 {
			i := bits.TrailingZeros64(present)
			u.set(next.fields[i], packings[at][i].kind)
		}
		if u.err == nil {
			u.err = each(next.record)
		}
	}
	return u.err
}

func (u *unpacker) set(value reflect.Value, kind fieldKind) {
	switch kind {
	case textField:
		value.SetString(string(u.take(u.number())))
	case enumField:
		value.SetString(u.enum(u.take(u.number())))
	case boolField:
		value.SetBool(true)
	case intField:
		value.SetInt(int64(u.number()))
	case uintField:
		value.SetUint(u.number())
	case idField:
		copy(value.Bytes(), u.take(uint64(value.Len())))
	case jsonField:
		if err := model.DecodeStored(u.take(u.number()), value.Addr().Interface()); err != nil {
			u.err = errNotPacked
		}
	}
}

func (u *unpacker) enum(text []byte) string {
	const mostKept = 32
	for _, known := range u.enums {
		if known == string(text) {
			return known
		}
	}
	if len(u.enums) == mostKept {
		u.enums = u.enums[:0]
	}
	u.enums = append(u.enums, string(text))
	return u.enums[len(u.enums)-1]
}

func (u *unpacker) take(count uint64) (taken []byte) {
	if count > uint64(len(u.data)) {
		u.data, u.err = nil, errNotPacked
		return nil
	}
	taken, u.data = u.data[:count], u.data[count:]
	return taken
}

func (u *unpacker) number() uint64 {
	number, width := binary.Uvarint(u.data)
	if width <= 0 {
		u.data, u.err = nil, errNotPacked
		return 0
	}
	u.data = u.data[width:]
	return number
}
