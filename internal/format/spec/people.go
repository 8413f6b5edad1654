package spec

// An Erasure asks for one.
type Erasure struct {
	Reason string `json:"reason,omitempty" doc:"Why, for the audit trail. It is required, here or as a parameter"`
}

// Erased is what an erasure did.
type Erased struct {
	Outcome
	Pseudonym string `json:"pseudonym,omitempty" doc:"The name under which history now answers"`
}

// A Checkpoint is Ambit's signed word on where some chains end.
type Checkpoint struct {
	Checkpoint string `json:"checkpoint" doc:"A signed note, with a line for each chain: its id, revision and hash"`
	PublicKey  string `json:"public_key" doc:"The key that checks it"`
}
