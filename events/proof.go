package events

import "time"

// The vocabulary of the log's own upkeep. These records tell, and decide nothing.

// Upkeep is the input of a record that a node has made by itself.
type Upkeep struct{}

// Sealed is a signature on all records since the last seal. docs/log-format.md says how to check one.
type Sealed struct {
	Number  int       `json:"number"`
	After   uint64    `json:"after"` // It covers the sequences after this, up to and with Through.
	Through uint64    `json:"through"`
	Count   int       `json:"count"`
	Root    []byte    `json:"root"` // Of their Merkle tree (RFC 6962 §2.1).
	At      time.Time `json:"at"`

	Key       []byte `json:"key"` // Ed25519.
	Signature []byte `json:"signature"`

	// The rest is covered only by the next seal. Marks has the first four bytes of each leaf's hash, which say where a root goes wrong.
	Marks []byte `json:"marks,omitempty"`

	// Closes says that an archive file ends at Through. Otherwise Size and Since are of the one that is filling.
	Closes bool      `json:"closes,omitempty"`
	Size   int       `json:"size,omitempty"`
	Since  time.Time `json:"since,omitzero"`
}

// HistoryExpired says that the records up to a sequence are being destroyed, as the retention demands.
type HistoryExpired struct {
	Through uint64        `json:"through"`
	Keep    time.Duration `json:"keep_ns"`
}

// RecordsRead says that an operator has been given some of the log.
type RecordsRead struct {
	Operator string   `json:"operator"`
	As       string   `json:"as"`               // "list", "summary", "records", "ladder", "state", "feed", "log", "backup", or the format of an export.
	Calls    []string `json:"calls,omitempty"`  // Their UUIDs, if the request was for some calls.
	Secret   []string `json:"secret,omitempty"` // Likewise, those of ambient listening.
	From     string   `json:"from"`             // The operator's address.
}

func (Upkeep) input() {}

func (Sealed) event()         {}
func (HistoryExpired) event() {}
func (RecordsRead) event()    {}
