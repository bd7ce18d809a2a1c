// Package bundle is the file in which some calls are handed over, with the proof of each record (docs/log-format.md).
package bundle

import (
	"time"

	"github.com/mcptt/mcptt/events"
)

const version = 1

// line is one of a bundle. Exactly one of its parts is there.
type line struct {
	Bundle *heading       `json:"bundle,omitempty"`
	Seal   *events.Sealed `json:"seal,omitempty"`
	Record *proved        `json:"record,omitempty"`
	End    *manifest      `json:"end,omitempty"`
}

type heading struct {
	Version int       `json:"version"`
	Made    time.Time `json:"made"`
	By      string    `json:"by,omitempty"`
	Calls   []string  `json:"calls"`
}

type proved struct {
	Aggregate string        `json:"aggregate"`
	Sequence  uint64        `json:"sequence"`
	Seal      int           `json:"seal,omitempty"` // Zero if none covered it.
	Index     int           `json:"index"`
	Path      [][]byte      `json:"path,omitempty"`
	Stored    events.Octets `json:"stored"`
}

// manifest closes a bundle. The seals prove each record, and this that none has been taken out since.
type manifest struct {
	SHA256    string `json:"sha256"` // Of all earlier lines.
	Key       []byte `json:"key,omitempty"`
	Signature []byte `json:"signature,omitempty"`
}

func (m *manifest) statement() []byte { return []byte("mcptt bundle 1\n" + m.SHA256 + "\n") }
