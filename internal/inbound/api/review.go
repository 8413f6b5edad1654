package api

import (
	"cmp"
	"reflect"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

// review returns the digest that holds a change to its dry run. One that could hold nothing is refused,
// since the caller would believe that it did.
func (r *request) review(op *operation) string {
	digest := r.query.Get("review")
	switch {
	case !r.query.Has("review"):
	case digest == "":
		r.wrong("review", "the review of a dry run's preview")
	case !op.out.Implements(reflect.TypeFor[interface{ About() *spec.Meta }]()):
		r.err = cmp.Or[error](r.err,
			model.Invalid("this route's dry run has no preview, so it takes no review").On("review"))
	}
	return digest
}
