package fairness

import (
	"slices"
	"testing"

	"example.com/ambit/internal/core/model"
)

var first, second, third = model.ID{1}, model.ID{2}, model.ID{3}

func TestAPayerHoldsAtMostHalfOfWhatTheOthersLeave(t *testing.T) {
	budget := NewBudget("max-test", 100)
	var holds []*Hold
	for _, step := range []struct {
		name  string
		payer model.ID
		bytes int64
		want  model.Code
	}{
		{"more than anyone could have", first, 51, model.CodeTooLarge},
		{"half", first, 50, ""},
		{"one more of the same payer's", first, 1, model.CodeBusy},
		{"more than half of the rest", second, 26, model.CodeUnavailable},
		{"half of the rest", second, 25, ""},
		{"what two floods leave", third, 12, ""},
	} {
		hold := budget.Hold(step.payer)
		holds = append(holds, &hold)
		var got model.Code
		if err := hold.Add(step.bytes); err != nil {
			got = model.AsError(err).Code
		}
		if got != step.want {
			t.Errorf("%s: got %q, want %q", step.name, got, step.want)
		}
	}
	for _, hold := range holds {
		hold.Release()
	}
	if budget.used != 0 || len(budget.byPayer) != 0 {
		t.Errorf("%d bytes of %d payers are left after all were released", budget.used, len(budget.byPayer))
	}
}

func TestWhoLosesASeat(t *testing.T) {
	stranger := model.ID{}
	times := func(count int, payer model.ID) []model.ID { return slices.Repeat([]model.ID{payer}, count) }
	for _, c := range []struct {
		name     string
		arrivals []model.ID
		// growth is the last arrival's.
		growth int
		want   []int
	}{
		{"nobody while there is room", times(20, stranger), 0, nil},
		{"the oldest stranger first", slices.Concat(times(15, first), times(7, stranger)), 0, []int{15, 16}},
		{"else the largest payer", slices.Concat(times(2, first), times(18, second), times(1, third)), 0, []int{2}},
		{"as many as long headers need", times(20, stranger), 3, []int{0, 1, 2}},
	} {
		seats := NewSeats(20)
		var all []*Seat
		var got []int
		for i, payer := range c.arrivals {
			all = append(all, seats.Take(func() { got = append(got, i) }))
			if payer != stranger {
				all[i].Claim(payer)
			}
		}
		all[len(all)-1].Grow(c.growth)
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
		for _, seat := range all {
			seat.Leave()
			seat.Grow(-1) // as when an evicted connection's request ends
		}
		if seats.used != 0 || len(seats.byPayer) != 0 {
			t.Errorf("%s: %d seats are taken after all have left", c.name, seats.used)
		}
	}
}
