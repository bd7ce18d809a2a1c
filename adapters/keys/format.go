package keys

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/charset"
	"github.com/mcptt/mcptt/adapters/internal/eccsi"
)

// Later releases must open these documents. A member may be added; any other change needs a new version.
const (
	formatVersion = 1
	kindPublic    = "mcptt-kms-public"
	kindSecret    = "mcptt-kms-secret" //nolint:gosec // A format's name.
	kindUser      = "mcptt-user-keys"

	documentMax = 64 << 10
)

// document is a KMS's public part, to which the other kinds add their secrets.
type document struct {
	Kind    string `json:"kind"`
	Version int    `json:"version"`
	URI     string `json:"uri"`
	Period  uint32 `json:"period_seconds"`
	Offset  uint32 `json:"offset_seconds"`
	KPAK    octets `json:"kpak"`
	Z       octets `json:"z"`

	Secrets labSecrets `json:"secrets,omitzero"`

	RSK octets `json:"rsk,omitzero"`
	SSK octets `json:"ssk,omitzero"`
	PVT octets `json:"pvt,omitzero"`
}

func describe(kind string, d Domain) document {
	return document{
		Kind: kind, Version: formatVersion, URI: d.URI, KPAK: d.KPAK, Z: d.Z,
		Period: uint32(d.Period / time.Second), Offset: uint32(d.Offset / time.Second),
	}
}

func (d document) domain() Domain {
	return Domain{URI: d.URI, Period: time.Duration(d.Period) * time.Second, Offset: time.Duration(d.Offset) * time.Second, KPAK: d.KPAK, Z: d.Z}
}

func (d document) encode() []byte {
	data, _ := json.MarshalIndent(d, "", "  ") // None of its types can fail.
	return append(data, '\n')
}

func decode(kind string, data []byte) (document, error) {
	if len(data) > documentMax {
		return document{}, fmt.Errorf("too long for a %s document", kind)
	}
	text, err := charset.Decode(data, "") // A public part may have been through a Windows shell.
	if err != nil {
		return document{}, err
	}
	var head struct { // Read first, since another version may give the other members other types.
		Kind    string `json:"kind"`
		Version int    `json:"version"`
	}
	switch err := json.Unmarshal([]byte(text), &head); {
	case err != nil:
		return document{}, fmt.Errorf("not a %s document: %w", kind, err)
	case head.Kind != kind:
		return document{}, fmt.Errorf("its kind is %.40q, not %q", head.Kind, kind)
	case head.Version != formatVersion:
		return document{}, fmt.Errorf("its version is %d, and this release reads version %d", head.Version, formatVersion)
	}
	var d document
	if err := json.Unmarshal([]byte(text), &d); err != nil {
		return document{}, err
	}
	if err := d.domain().checkNaming(); err != nil {
		return document{}, err
	}
	return d, eccsi.CheckPublic(d.KPAK)
}

// octets is hexadecimal in JSON, as keys are in the RFCs.
type octets []byte

func (o octets) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, o), nil }

func (o *octets) UnmarshalText(text []byte) (err error) {
	if *o, err = hex.AppendDecode(nil, text); err != nil {
		return errors.New("a key is not pairs of hexadecimal digits")
	}
	return nil
}
