package gateway

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"slices"
	"testing"

	"example.com/ambit/internal/format/agent"
)

// showing is an Ambit by which only the name "open" is visible.
func showing(t *testing.T) *asker {
	ambit := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var in agent.Calls
		_ = json.NewDecoder(r.Body).Decode(&in)
		if slices.Contains(in.Calls[0].Names, "unlucky") {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		_, _ = w.Write([]byte(`{"endpoint":{"url":"u"},"verdicts":[{"outcome":"allow","visible":["open"]}]}`))
	}))
	t.Cleanup(ambit.Close)
	asks, err := newAsker(Config{URL: ambit.URL, Key: "key"})
	if err != nil {
		t.Fatal(err)
	}
	return asks
}

func TestAListIsFilteredOnAnyStreamHoweverItsBytesArrive(t *testing.T) {
	const filtered = `data: {"id":1,"result":{"cacheScope":"private","tools":[{"name":"open"}]}}` + "\n\n"
	asks := showing(t)
	for _, c := range []struct{ name, sent, want string }{
		{"a comment", ": alive\r\n", ": alive\r\n"},
		{"a text that names a list", `data: {"result":{"a":"tools"}}` + "\n\n", `data: {"result":{"a":"tools"}}` + "\n\n"},
		{
			"a list over two lines",
			"id: 7\r\n" + `data:{"id":1,"result":{"tools":` + "\r\n" + `data: [{"name":"shut"},{"name":"open"},7]}}` + "\r\n\r\n",
			"id: 7\r\n" + filtered,
		},
		{"a list that is cut short", `data: {"id":1,"result":{"tools":[{"name":"shut"}]}}` + "\n", ""},
		{
			"a list that cannot be checked",
			`data: {"id":1,"result":{"tools":[{"name":"unlucky"}]}}` + "\n\n",
			`data: {"jsonrpc":"2.0","id":1,"error":{"code":-32603,"message":"access cannot be checked now: try again"}}` + "\n\n",
		},
		{
			"an offer of tasks",
			`data: {"result":{"capabilities":{"tasks":{},"tools":{}}}}` + "\n\n",
			`data: {"result":{"capabilities":{"tools":{}}}}` + "\n\n",
		},
	} {
		for _, size := range []int{1, 7, len(c.sent)} {
			client := httptest.NewRecorder()
			r := &relay{client: client, message: new(message), header: http.Header{"Content-Type": {streamType}}}
			r.edit = listFilter{t.Context(), asks, "token"}.edit
			for chunk := range slices.Chunk([]byte(c.sent), size) {
				_, _ = r.Write(chunk)
			}
			r.finish()
			if got := client.Body.String(); got != c.want {
				t.Errorf("%s, %d bytes at a time: got %q, want %q", c.name, size, got, c.want)
			}
		}
	}
}
