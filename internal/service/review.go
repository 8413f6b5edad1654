package service

import (
	"encoding/json"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/spec"
)

var errReviewOutdated = model.Errorf(model.CodeReviewOutdated,
	"the change would now do something else than its dry run showed, so nothing was saved: review it again")

// reviewed is the preview, with the digest that holds a later write to it.
func (t *txn) reviewed() *spec.Preview {
	preview := t.preview()
	shown, _ := json.Marshal(preview) // it holds only text
	preview.Review = HashSecret(string(shown))
	return preview
}
