package service

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"hash"
	"reflect"
	"slices"
	"strings"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

var errReviewOutdated = model.Errorf(model.CodeReviewOutdated,
	"the change would now do something else than its dry run showed, so nothing was saved: review it again")

// keepToReview refuses a change that is held to a dry run, and that would now do anything else.
func (t *txn) keepToReview(review string) error {
	if review == "" {
		return nil
	}
	preview, err := t.reviewed()
	if err == nil && preview.Review != review {
		return errReviewOutdated
	}
	return err
}

// A digest names all that a review shows and all that would be saved. It leaves out what differs between two runs
// of one request: the ids of new records, new secrets, and the time of day.
type digest struct {
	sum hash.Hash
	// fresh gives each new record a name in place of its id.
	fresh map[model.ID]string
	// fromNow gives each time that came from the clock as its distance from it.
	fromNow map[model.Time]model.Time
	buffer  []byte
}

// newDigest begins with the transaction's records.
func newDigest(t *txn) *digest {
	d := &digest{sum: sha256.New(), fresh: map[model.ID]string{}, fromNow: map[model.Time]model.Time{}}
	for _, e := range t.edits() {
		for _, each := range e.draft.steps {
			if made := each.change.After; made != nil && each.change.Before == nil {
				d.fresh[made.Header().ID] = string(made.Noun()) + " " + each.event.ResourceName
			}
		}
	}
	// Steps that do not depend on one another may come in any order.
	var sums [][sha256.Size]byte
	for _, e := range t.edits() {
		for _, each := range e.draft.steps {
			d.noteTimes(e.Now, each.change)
			d.buffer = d.buffer[:0]
			d.encode(reflect.ValueOf([]any{
				e.View.Slug(), each.event.Type, each.event.ResourceName,
				settled(each.change.Before), settled(each.change.After),
			}))
			sums = append(sums, sha256.Sum256(d.buffer))
		}
	}
	slices.SortFunc(sums, func(a, b [sha256.Size]byte) int { return slices.Compare(a[:], b[:]) })
	for _, sum := range sums {
		d.sum.Write(sum[:])
	}
	return d
}

// settled returns a record without the fields that are chance, or that are filled in at the commit.
func settled(record model.Record) model.Record {
	switch r := record.(type) {
	case *model.Member:
		member := *r
		member.UserID = model.ID{}
		return &member
	case *model.Credential:
		credential := *r
		credential.Hash = ""
		return &credential
	}
	return record
}

// noteTimes finds the times that were made from the clock. It counts microseconds, and they alone lie
// a whole number of seconds from it.
func (d *digest) noteTimes(now model.Time, change model.Change) {
	if change.After == nil {
		return
	}
	record := reflect.ValueOf(change.After).Elem()
	for _, field := range timeFields[change.After.Noun()] {
		at := model.Time(record.FieldByIndex(field).Int())
		if at != 0 && (at-now)%model.Time(time.Second.Microseconds()) == 0 {
			d.fromNow[at] = at - now
		}
	}
}

var timeFields = func() map[model.Noun][][]int {
	fields := map[model.Noun][][]int{}
	for _, noun := range model.Nouns {
		for _, field := range reflect.VisibleFields(reflect.TypeOf(noun.New()).Elem()) {
			if field.Type == reflect.TypeFor[model.Time]() {
				fields[noun] = append(fields[noun], field.Index)
			}
		}
	}
	return fields
}()

// add takes in any value. Going by reflection, it cannot miss a new field.
func (d *digest) add(value any) {
	d.buffer = d.buffer[:0]
	d.encode(reflect.ValueOf(value))
	d.sum.Write(d.buffer)
}

func (d *digest) addConsequence(c spec.Consequence) {
	c.LastUsedAt = 0 // it moves for as long as the key is in use
	d.add(c)
}

func (d *digest) encode(v reflect.Value) {
	switch v.Kind() {
	case reflect.Pointer, reflect.Interface:
		d.encode(v.Elem())
	case reflect.Invalid:
		d.text("nil")
	case reflect.String:
		d.text(v.String())
	case reflect.Struct:
		d.encodeStruct(v)
	case reflect.Slice:
		d.number(int64(v.Len()))
		for i := range v.Len() {
			d.encode(v.Index(i))
		}
	case reflect.Map:
		keys := v.MapKeys()
		slices.SortFunc(keys, func(a, b reflect.Value) int { return strings.Compare(a.String(), b.String()) })
		d.number(int64(len(keys)))
		for _, key := range keys {
			d.encode(key)
			d.encode(v.MapIndex(key))
		}
	default:
		d.encodePlain(v.Interface())
	}
}

func (d *digest) encodeStruct(v reflect.Value) {
	if v.NumField() > 0 && !v.Type().Field(0).IsExported() { // such as a network, which can print itself
		d.encodePlain(v.Interface())
		return
	}
	for i := range v.NumField() {
		d.encode(v.Field(i))
	}
}

func (d *digest) encodePlain(value any) {
	switch v := value.(type) {
	case model.ID:
		if name, isNew := d.fresh[v]; isNew {
			d.text("new " + name)
		} else {
			d.text(string(v[:]))
		}
	case model.Time:
		if distance, fromClock := d.fromNow[v]; fromClock {
			v = -1 - distance // no true time is negative
		}
		d.number(int64(v))
	default:
		d.text(fmt.Sprintf("%T %v", v, v))
	}
}

func (d *digest) number(n int64) { d.buffer = binary.AppendVarint(d.buffer, n) }

func (d *digest) text(text string) {
	d.number(int64(len(text)))
	d.buffer = append(d.buffer, text...)
}

func (d *digest) String() string { return hex.EncodeToString(d.sum.Sum(nil)) }
