package api

import (
	"reflect"
	"testing"

	"example.com/ambit/internal/inbound/web"
)

func FuzzAPlainBatchIsReadAsEncodingJSONReadsIt(f *testing.F) {
	const plain = ` { "requests" : [ {"tenant": "a", "user": "b"} , {"action":"c"} ] } `
	if !readPlainBatch([]byte(plain), new(Batch)) {
		f.Fatal("a plain batch is declined")
	}
	for _, body := range []string{
		plain, plain + "x", `{"requests":[]}`, `{"requests":[{}]}`, `{"requests":[{"user":"a"},]}`,
		`{"requests":[{"user":"a}"}]}`, `{"requests":[{"user":"a"}{"user":"b"}]}`, `{"requests":[{"user":"a"}]`,
		`{"requests":[{"user":"a","context":{"mfa":true}}]}`, `{"requests":[{"user":"a"}],"requests":[]}`,
	} {
		f.Add([]byte(body))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		var got, want Batch
		if !readPlainBatch(body, &got) {
			return
		}
		if err := new(web.Site).Decode(body, &want, true); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v, want %+v (%v)", body, got, want, err)
		}
	})
}
