// Package keys is where a radio gets its keys for end-to-end encryption (MIKEY-SAKKE, 3GPP TS 33.180).
//
// A key management server (KMS) issues them. [Lab] is a KMS for trials; to use another, implement [Source].
package keys

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"math/bits"
	"strings"
	"time"
)

// Source stands for a radio's KMS. It must be safe for concurrent use.
type Source interface {
	// UserKeys returns the keys of an MCPTT ID for the key period that holds a time.
	UserKeys(ctx context.Context, user string, at time.Time) (Set, error)
	// DomainOf returns the KMS that serves any MCPTT ID, which need not be the radio's own (TS 24.379 §6.2.8.3.9).
	// The radio believes the answer: whoever controls it can read calls to that user, and sign as them.
	DomainOf(ctx context.Context, user string) (Domain, error)
}

// Open returns the source at a location: a lab's directory, or the URL at which a lab is served.
// Only a URL needs the user's token. It must be https, except on loopback, and is not contacted until keys are wanted.
func Open(location, token string) (Source, error) {
	if strings.Contains(location, "://") {
		return openRemote(location, token)
	}
	lab, err := OpenLab(location)
	if err != nil {
		return nil, err
	}
	return lab, nil
}

// Domain is the public part of a KMS. Points are 04 ‖ x ‖ y.
type Domain struct {
	URI    string        // KmsUri.
	Period time.Duration // UserKeyPeriod: how long a user's keys last, in whole seconds.
	Offset time.Duration // UserKeyOffset: how long after the start of 1900 the first period began.
	KPAK   []byte        // PubAuthKey, 65 octets (RFC 6507).
	Z      []byte        // PubEncKey, 257 octets (RFC 6508).
}

// Set is one user's keys for one period. Printing it, logging it or writing it as JSON leaves the secrets out.
type Set struct {
	Domain Domain
	RSK    []byte `json:"-"` // UserDecryptKey, 257 octets.
	SSK    []byte `json:"-"` // UserSigningKeySSK, 32 octets.
	PVT    []byte // UserPubTokenPVT, 65 octets.
}

// Format names the KMS, whatever the verb.
func (s Set) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "keys from %s", s.Domain.URI) }

// LogValue names the KMS.
func (s Set) LogValue() slog.Value { return slog.StringValue(fmt.Sprint(s)) }

const secondsFrom1900To1970 = 2208988800

// UID returns the identity for which a user's keys are issued in the period that holds a time (TS 33.180 §F.2.1).
// The MCPTT ID counts exactly as it is spelt.
func (d Domain) UID(user string, at time.Time) ([]byte, error) {
	if err := d.checkNaming(); err != nil {
		return nil, err
	}
	if user == "" || len(user) > math.MaxUint16 {
		return nil, fmt.Errorf("an MCPTT ID cannot have %d octets", len(user))
	}
	period, offset := int64(d.Period/time.Second), int64(d.Offset/time.Second)
	elapsed := at.Unix() + secondsFrom1900To1970 - offset
	if elapsed < 0 {
		return nil, fmt.Errorf("%s is before the first key period", at.Format(time.RFC3339))
	}
	input := []byte{0}
	for _, part := range [][]byte{[]byte("MIKEY-SAKKE-UID"), []byte(user), []byte(d.URI), shortest(period), shortest(offset), shortest(elapsed / period)} {
		input = binary.BigEndian.AppendUint16(append(input, part...), uint16(len(part)))
	}
	uid := sha256.Sum256(input)
	return uid[:], nil
}

const uriMax = 255 // Every I_MESSAGE carries two.

// checkNaming checks what goes into a UID.
func (d Domain) checkNaming() error {
	switch {
	case d.URI == "" || len(d.URI) > uriMax || strings.ContainsFunc(d.URI, func(r rune) bool { return r <= ' ' || r > '~' }):
		return fmt.Errorf("%.80q is no KMS URI: it needs 1 to %d ASCII characters and no space, as in kms.example.org", d.URI, uriMax)
	case d.Period <= 0 || d.Period%time.Second != 0:
		return errors.New("the key period must be a whole number of seconds, and at least one")
	case d.Offset < 0 || d.Offset >= d.Period || d.Offset%time.Second != 0:
		return errors.New("the key period's offset must be a whole number of seconds, and less than the period")
	}
	return nil
}

// shortest returns n in the fewest octets, which for zero is one.
func shortest(n int64) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(n))[min(bits.LeadingZeros64(uint64(n))/8, 7):]
}
