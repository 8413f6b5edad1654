package web

import (
	"bytes"
	"cmp"
	"io"
	"math"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/fairness"
)

// Accounts share out one server's memory among its requests.
type Accounts struct {
	site                     *Site
	strangers, bodies, files *fairness.Budget
	// mostSeats is all that one answer counts as, so that it cannot crowd out its own connection.
	mostSeats int
	spare     sync.Pool
}

func NewAccounts(site *Site) *Accounts {
	given, usual := site.Sizes, DefaultLimits
	return &Accounts{
		site:      site,
		strangers: fairness.NewBudget("max-stranger-memory", cmp.Or(given.StrangerMemory, usual.StrangerMemory)),
		bodies:    fairness.NewBudget("max-body-memory", cmp.Or(given.BodyMemory, usual.BodyMemory)),
		files:     fairness.NewBudget("max-file-memory", cmp.Or(given.FileMemory, usual.FileMemory)),
		mostSeats: cmp.Or(given.Connections, usual.Connections) / 20,
		spare:     sync.Pool{New: func() any { return new(Account) }},
	}
}

// An Account is one request's response writer, with who pays for the request and what it holds. A request
// that never crossed the network has none, and is charged nothing: the command line's, or a change in a batch.
type Account struct {
	http.ResponseWriter
	Status int

	all     *Accounts
	request *http.Request
	seat    *fairness.Seat
	// payer is zero for a stranger, whose address pays.
	payer model.ID
	// caller is set while the body may yet say which tenant pays.
	caller   service.Caller
	bodyRead bool
	// isFile is set once the request draws on the budget of files.
	isFile    bool
	memory    fairness.Hold
	records   int
	leaveTurn func()
}

// Open begins a request that came on a seat's connection. Close must follow.
func (all *Accounts) Open(w http.ResponseWriter, r *http.Request, seat *fairness.Seat) *Account {
	a := all.spare.Get().(*Account)
	a.ResponseWriter, a.Status, a.all, a.request, a.seat = w, http.StatusOK, all, r, seat
	return a
}

// Close gives back all that the request holds.
func (a *Account) Close() {
	EndTurn(a)
	a.memory.Release()
	all := a.all
	*a = Account{}
	all.spare.Put(a)
}

// IsStrangers reports whether the request has proved nothing.
func (a *Account) IsStrangers() bool { return a.payer.IsZero() }

func (a *Account) Unwrap() http.ResponseWriter { return a.ResponseWriter }

func (a *Account) WriteHeader(status int) {
	EndTurn(a) // a slow reader must not keep it
	if status >= http.StatusMultipleChoices && !a.bodyRead && a.request.ContentLength != 0 {
		a.skipBody()
	}
	a.Status = status
	a.ResponseWriter.WriteHeader(status)
}

// Write counts a long answer against the connections, since it stays in memory for as long as its reader dawdles.
func (a *Account) Write(data []byte) (int, error) {
	if seats := min(len(data)/fairness.BytesPerSeat, a.all.mostSeats); seats > 0 {
		a.seat.Grow(seats)
		defer a.seat.Grow(-seats)
	}
	return a.ResponseWriter.Write(data)
}

// skipBody lets a client finish sending before it is refused, since many read nothing until they have.
// It waits only a moment, where net/http would wait for a stalled body until the request's time was up.
func (a *Account) skipBody() {
	const moment = 250 * time.Millisecond
	r := a.request
	if r.ProtoMajor > 1 {
		return
	}
	_ = http.NewResponseController(a).SetReadDeadline(time.Now().Add(moment)) // a connection always has deadlines
	if strings.EqualFold(r.Header.Get("Expect"), "100-continue") {
		return
	}
	if _, err := io.Copy(io.Discard, r.Body); err != nil {
		a.Header().Set("Connection", "close")
	}
}

// Bill says who pays for a request, once it has proved that it is theirs.
func Bill(w http.ResponseWriter, payer model.ID) {
	if a, charged := w.(*Account); charged {
		a.payer, a.caller = payer, service.Caller{}
		a.seat.Claim(payer)
	}
}

// BillCaller is Bill for a caller whose body may name a tenant that pays in their place.
func BillCaller(w http.ResponseWriter, caller *service.Caller) {
	if a, charged := w.(*Account); charged {
		Bill(w, caller.Payer())
		a.caller = *caller
	}
}

// billNamedTenant keeps one tenant's flood from using the share of a key that asks for all of them.
func (a *Account) billNamedTenant(body []byte) error {
	slug := outermostTenant(body)
	if a.caller.Type() != model.ActorApplication || len(slug) > smallBody {
		return nil
	}
	a.payer = a.all.site.PayerFor(&a.caller, string(slug))
	return a.reopenHold()
}

// outermostTenant finds the first "tenant" that is nested least, so that one in a forwarded context
// does not count. That is a good enough guess, since nothing but the share rests on it.
func outermostTenant(text []byte) (slug []byte) {
	depth, least := 0, math.MaxInt
	for i := 0; i < len(text); i++ {
		switch text[i] {
		case '{':
			depth++
		case '}':
			depth--
		case '"':
			if rest, named := bytes.CutPrefix(text[i:], []byte(`"tenant"`)); named && depth < least {
				if value, isKey := bytes.CutPrefix(bytes.TrimSpace(rest), []byte(":")); isKey {
					slug, _, _ = bytes.Cut(bytes.TrimLeft(value, " \t\r\n\""), []byte(`"`))
					least = depth
				}
			}
			i = endOfString(text, i)
		}
	}
	return slug
}

// reopenHold moves what the request holds to the payer and the budget that it has now.
func (a *Account) reopenHold() error {
	held := a.memory.Release()
	switch {
	case a.IsStrangers():
		a.memory = a.all.strangers.Hold(addressPayer(a.all.site.ClientIP(a.request)))
	case a.isFile:
		a.memory = a.all.files.Hold(a.payer)
	default:
		a.memory = a.all.bodies.Hold(a.payer)
	}
	if held == 0 {
		return nil
	}
	return a.memory.Add(held)
}

// addressPayer counts an IPv6 network as one address, since whoever has one of its addresses has them all.
func addressPayer(ip string) (payer model.ID) {
	address, _ := netip.ParseAddr(ip) // those that cannot be read share the zero one
	payer = address.As16()
	if address.Is6() {
		clear(payer[8:])
	}
	return payer
}

func (a *Account) charge(bytes int64) error {
	if a.memory == (fairness.Hold{}) {
		_ = a.reopenHold() // it has nothing to move
	}
	return a.memory.Add(bytes)
}

// drawOnFiles changes the request's budget.
func (a *Account) drawOnFiles() error {
	if a.isFile {
		return nil
	}
	a.isFile = true
	return a.reopenHold()
}

// bytesPerRecord is what one of a file's records takes until the commit, with the collector's slack.
const bytesPerRecord = 3 << 10

// Meter charges a request for a file as it is parsed.
func Meter(w http.ResponseWriter) model.Meter {
	if a, charged := w.(*Account); charged {
		return a.chargeFile
	}
	return nil
}

func (a *Account) chargeFile(bytes int64, records int) error {
	a.records += records
	if most := cmp.Or(a.all.site.Sizes.Records, DefaultLimits.Records); a.records > most {
		return model.Errorf(model.CodeTooLarge,
			"there are more than %d records, counting each that an alias repeats (limit max-records): send them in parts",
			most)
	}
	if err := cmp.Or(a.request.Context().Err(), a.drawOnFiles()); err != nil {
		return err
	}
	return a.charge(bytes + int64(records)*bytesPerRecord)
}

// TakeTurn waits for the payer's share of the processors. The turn lasts until EndTurn, or the answer.
func TakeTurn(w http.ResponseWriter) (err error) {
	if a, charged := w.(*Account); charged && a.leaveTurn == nil {
		a.leaveTurn, err = a.all.site.TakeTurn(a.request.Context(), a.payer)
	}
	return err
}

// EndTurn comes before a request waits for anything else.
func EndTurn(w http.ResponseWriter) {
	if a, charged := w.(*Account); charged && a.leaveTurn != nil {
		a.leaveTurn()
		a.leaveTurn = nil
	}
}
