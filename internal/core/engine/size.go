package engine

import (
	"reflect"

	"example.com/ambit/internal/core/cow"
	"example.com/ambit/internal/core/expr"
	"example.com/ambit/internal/core/model"
)

// Size estimates the bytes that a shared index keeps alive. It reads the structures
// themselves, and of each long list an even sample, so it takes well under a millisecond.
func (ix *Index) Size() int64 {
	var s sizer
	bytes := float64(reflect.TypeFor[Index]().Size()) + s.behind(reflect.ValueOf(&ix.contents).Elem())
	// Records and bindings are pointed to from several places, and counted from one.
	s.owns = true
	bytes += s.pointedTo(reflect.ValueOf(&ix.bindings).Elem())
	for i := range ix.records {
		bytes += s.pointedTo(reflect.ValueOf(&ix.records[i].byID).Elem())
	}
	if table := ix.roles.Load(); table != nil {
		bytes += s.behind(reflect.ValueOf(table))
		for i := range table.bySlot {
			if role := table.bySlot[i].Load(); role != nil {
				bytes += sizer{}.behind(reflect.ValueOf(role))
			}
		}
	}
	return int64(bytes)
}

type sizer struct {
	// owns is set to follow the pointers to records and bindings.
	owns bool
}

const (
	sampleSize = 24
	// programSize is about what cel-go keeps of a short expression.
	programSize = 8 << 10
)

// pointedTo counts only the records and bindings that a container points to.
func (s sizer) pointedTo(container reflect.Value) float64 {
	return s.behind(container) - sizer{}.behind(container)
}

// behind counts what a value points to, and not the value itself.
func (s sizer) behind(v reflect.Value) (bytes float64) {
	switch v.Kind() {
	case reflect.String:
		return rounded(uintptr(v.Len()))
	case reflect.Pointer:
		return s.behindPointer(v)
	case reflect.Interface:
		return s.behind(v.Elem())
	case reflect.Slice:
		return rounded(uintptr(v.Cap())*v.Type().Elem().Size()) + s.behindItems(v)
	case reflect.Map:
		slot := v.Type().Key().Size() + v.Type().Elem().Size() + 1
		for key, value := range v.Seq2() {
			bytes += s.behind(key) + s.behind(value)
		}
		if !v.IsNil() {
			bytes += 48 + rounded(max(8, uintptr(v.Len())*3/2)*slot)
		}
	case reflect.Struct:
		if from := v.Type().PkgPath(); from == "sync" || from == "sync/atomic" || from == "unique" {
			return 0 // these change under a reader, or are everyone's
		}
		for i := range v.NumField() {
			if !repeats(v.Type(), i) {
				bytes += s.behind(v.Field(i))
			}
		}
	}
	return bytes
}

// repeats reports whether a field is only a second way to what another holds.
func repeats(t reflect.Type, field int) bool { return t.Field(field).Tag == `size:"-"` }

var recordType = reflect.TypeFor[model.Record]()

func (s sizer) behindPointer(v reflect.Value) float64 {
	switch t := v.Type(); {
	case v.IsNil(), t == reflect.TypeFor[*cow.Owner](), t == reflect.TypeFor[*Index](), t == reflect.TypeFor[*nameList]():
		return 0
	case t == reflect.TypeFor[*expr.Program]():
		return programSize
	case t == reflect.TypeFor[*model.Resource](): // only its node has it
	case !s.owns && (t == reflect.TypeFor[*packedBinding]() || t.Implements(recordType)):
		return 0
	}
	return rounded(v.Type().Elem().Size()) + s.behind(v.Elem())
}

func (s sizer) behindItems(list reflect.Value) (bytes float64) {
	count := list.Len()
	if kind := list.Type().Elem().Kind(); count == 0 || kind <= reflect.Complex128 {
		return 0
	}
	sampled := min(count, sampleSize)
	if list.Type().Elem() == reflect.TypeFor[recordSet]() {
		sampled = count
	}
	for i := range sampled {
		bytes += s.behind(list.Index((2*i + 1) * count / (2 * sampled)))
	}
	return bytes * float64(count) / float64(sampled)
}

// rounded is about what the allocator hands out for a size.
func rounded(size uintptr) float64 {
	if size <= 256 {
		return float64((size + 7) &^ 7)
	}
	return float64(size) * 1.06
}
