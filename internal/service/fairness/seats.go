package fairness

import (
	"container/list"
	"sync"
	"sync/atomic"

	"example.com/ambit/internal/core/model"
)

// Seats bound the open connections. A newcomer is never turned away, since a flood could then keep out everyone
// else: when the seats run out, someone loses their oldest connection.
type Seats struct {
	total int

	mu   sync.Mutex
	used int
	// byPayer has the strangers together, under the zero id.
	byPayer map[model.ID]*party
}

// BytesPerSeat is how much of a connection's headers or answer counts as one more connection.
const BytesPerSeat = 16 << 10

// A party is one payer's connections, oldest first.
type party struct {
	seats list.List
	used  int
}

// A Seat is one connection's. It counts as several while the connection holds more memory than most.
type Seat struct {
	all   *Seats
	evict func()
	// claimed spares the lock to all but the first of a connection's requests.
	claimed atomic.Bool

	payer model.ID
	size  int
	// place is nil once the connection has left.
	place *list.Element
}

func NewSeats(total int) *Seats { return &Seats{total: total, byPayer: map[model.ID]*party{}} }

// Take seats a stranger. evict is called if the seat is taken away.
func (s *Seats) Take(evict func()) *Seat {
	seat := &Seat{all: s, evict: evict}
	s.mu.Lock()
	seat.sit()
	s.mu.Unlock()
	seat.Grow(1)
	return seat
}

// Grow changes how many seats this one counts as, and makes the room.
func (seat *Seat) Grow(by int) {
	s := seat.all
	var evicted []*Seat
	s.mu.Lock()
	if seat.place != nil {
		seat.size += by
		s.byPayer[seat.payer].used += by
		s.used += by
	}
	for s.used > s.total {
		oldest := s.loser().seats.Front().Value.(*Seat)
		oldest.rise()
		evicted = append(evicted, oldest)
	}
	s.mu.Unlock()
	for _, each := range evicted {
		each.evict()
	}
}

// loser is the strangers, or else whoever holds the most. Strangers keep a tenth, since everyone arrives as one.
func (s *Seats) loser() (largest *party) {
	if strangers := s.byPayer[model.ID{}]; strangers != nil && strangers.used > max(1, s.total/10) {
		return strangers
	}
	for _, each := range s.byPayer {
		if largest == nil || each.used > largest.used {
			largest = each
		}
	}
	return largest
}

// Claim gives the seat to the first payer who proves themselves on it.
func (seat *Seat) Claim(payer model.ID) {
	if seat.claimed.Load() || seat.claimed.Swap(true) {
		return
	}
	seat.all.mu.Lock()
	defer seat.all.mu.Unlock()
	if seat.place != nil {
		seat.rise()
		seat.payer = payer
		seat.sit()
	}
}

// Leave may be called more than once.
func (seat *Seat) Leave() {
	seat.all.mu.Lock()
	defer seat.all.mu.Unlock()
	if seat.place != nil {
		seat.rise()
	}
}

func (seat *Seat) sit() {
	s := seat.all
	if s.byPayer[seat.payer] == nil {
		s.byPayer[seat.payer] = new(party)
	}
	own := s.byPayer[seat.payer]
	seat.place = own.seats.PushBack(seat)
	own.used += seat.size
	s.used += seat.size
}

func (seat *Seat) rise() {
	s := seat.all
	own := s.byPayer[seat.payer]
	own.seats.Remove(seat.place)
	seat.place = nil
	own.used -= seat.size
	s.used -= seat.size
	if own.seats.Len() == 0 {
		delete(s.byPayer, seat.payer)
	}
}
