package model

// A Meter is told what a file will cost before the memory is taken: some bytes, and some records to store.
// Negative figures correct an estimate. Its refusal stops the reading. A nil one takes anything.
type Meter func(bytes int64, records int) error

func (m Meter) Charge(bytes int64, records int) error {
	if m == nil {
		return nil
	}
	return m(bytes, records)
}
