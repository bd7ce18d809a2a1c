package mikey

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"

	"github.com/mcptt/mcptt/adapters/internal/eccsi"
)

const messageMax = 8 << 10 // Ten times the usual.

// Payload types (RFC 3830 §6.1, RFC 6043, RFC 6509).
const (
	payloadSignature = 4
	payloadTime      = 5
	payloadPolicy    = 10
	payloadRand      = 11
	payloadIdentity  = 14
	payloadExtension = 21
	payloadSAKKE     = 26
)

// The roles of an identity. The hidden ones hold a UID in place of the URI (TS 33.180 §E.7).
const (
	roleInitiator       = 1
	roleResponder       = 2
	roleInitiatorKMS    = 6
	roleResponderKMS    = 7
	roleHiddenInitiator = 8
	roleHiddenResponder = 9
)

const (
	version, typeSAKKE     = 1, 26
	prfSHA256              = 1
	mapEmpty, mapGeneric   = 1, 2
	timeUTC                = 0
	identityURI            = 1
	protocolSRTP           = 0
	parameterSet, schemeID = 1, 2
	signatureHeader        = 2<<12 | eccsi.SignatureSize
	randSize               = 16

	secondsFrom1900To1970 = 2208988800
)

// policy is AEAD_AES_128_GCM as SRTP policy items (TS 33.180 §E.3.2):
// the cipher, the key's length, the salt's, the PRF, no re-derivation, and the tag's length.
var policy = [][2]byte{{0, 6}, {1, 16}, {4, 12}, {5, 0}, {6, 0}, {20, 16}}

// message is an I_MESSAGE (TS 33.180 §E.3). gortsplib's package for MIKEY knows only pre-shared keys.
type message struct {
	keyID      uint32 // The CSB ID.
	timestamp  uint64 // NTP: seconds and their fraction.
	rand       []byte
	identities map[uint8][]byte // By role.
	sakke      []byte

	signed, signature []byte // Set by parse.
}

func ntp(t time.Time) uint64 {
	return uint64(t.Unix()+secondsFrom1900To1970)<<32 | uint64(t.Nanosecond())<<32/uint64(time.Second)
}

// sentAt returns the second nearest to now that the timestamp can mean, since NTP's seconds wrap in 2036.
func (m *message) sentAt(now time.Time) time.Time {
	return time.Unix(now.Unix()+int64(int32(m.timestamp>>32-ntp(now)>>32)), 0)
}

// unsigned returns the octets that the signature covers and follows.
func (m *message) unsigned() []byte {
	out := binary.BigEndian.AppendUint32([]byte{version, typeSAKKE, 0, prfSHA256}, m.keyID)
	out = append(out, 0, mapEmpty)
	next := 2 // Where the previous payload names the type of this one.
	add := func(kind byte, parts ...[]byte) {
		out[next], next = kind, len(out)
		out = append(append(out, 0), slices.Concat(parts...)...)
	}
	length := func(data []byte) []byte { return binary.BigEndian.AppendUint16(nil, uint16(len(data))) }

	add(payloadTime, binary.BigEndian.AppendUint64([]byte{timeUTC}, m.timestamp))
	add(payloadRand, []byte{byte(len(m.rand))}, m.rand)
	for _, role := range []byte{roleInitiator, roleHiddenInitiator, roleResponder, roleHiddenResponder, roleInitiatorKMS, roleResponderKMS} {
		if id, has := m.identities[role]; has {
			add(payloadIdentity, []byte{role, identityURI}, length(id), id)
		}
	}
	var items []byte
	for _, item := range policy {
		items = append(items, item[0], 1, item[1])
	}
	add(payloadPolicy, []byte{0, protocolSRTP}, length(items), items)
	add(payloadSAKKE, []byte{parameterSet, schemeID}, length(m.sakke), m.sakke)
	out[next] = payloadSignature
	return binary.BigEndian.AppendUint16(out, signatureHeader)
}

var errShort = errors.New("it is cut short")

// parse returns a message that points into data.
func parse(data []byte) (*message, error) {
	if len(data) > messageMax {
		return nil, fmt.Errorf("it has more than %d octets", messageMax)
	}
	m, in := &message{identities: map[uint8][]byte{}}, cryptobyte.String(data)
	next, err := m.readHeader(&in)
	if err != nil {
		return nil, err
	}
	var seen [256]int
	for next != payloadSignature {
		kind := next
		if !in.ReadUint8(&next) {
			return nil, errShort
		}
		if err := m.readPayload(kind, &in); err != nil {
			return nil, err
		}
		seen[kind]++
	}
	var header uint16
	if !in.ReadUint16(&header) || header != signatureHeader || len(in) != eccsi.SignatureSize {
		return nil, errors.New("it does not end with an ECCSI signature")
	}
	if seen[payloadTime] != 1 || seen[payloadRand] != 1 || seen[payloadSAKKE] != 1 {
		return nil, errors.New("it needs one each of the payloads T, RAND and SAKKE")
	}
	m.signed, m.signature = data[:len(data)-len(in)], in
	return m, nil
}

func (m *message) readHeader(in *cryptobyte.String) (next uint8, err error) {
	var head, sessions []byte
	switch {
	case !in.ReadBytes(&head, 4) || !in.ReadUint32(&m.keyID) || !in.ReadBytes(&sessions, 2):
		return 0, errShort
	case head[0] != version || head[1] != typeSAKKE:
		return 0, fmt.Errorf("version %d and data type %d are not MIKEY-SAKKE", head[0], head[1])
	case head[3]&0x7f != prfSHA256:
		return 0, fmt.Errorf("PRF %d is not HMAC-SHA-256", head[3]&0x7f)
	case sessions[0] == 0 || sessions[1] == mapEmpty:
		return head[2], nil
	case sessions[1] != mapGeneric:
		return 0, fmt.Errorf("its session map has the unknown type %d", sessions[1])
	}
	for range sessions[0] { // A private call's CS-IDs are fixed, so the map says nothing new.
		var policies uint8
		var skipped cryptobyte.String
		if !in.Skip(2) || !in.ReadUint8(&policies) || !in.Skip(int(policies&0x7f)) ||
			!in.ReadUint16LengthPrefixed(&skipped) || !in.ReadUint8LengthPrefixed(&skipped) {
			return 0, errShort
		}
	}
	return head[2], nil
}

func (m *message) readPayload(kind uint8, in *cryptobyte.String) error {
	var first, second uint8
	var value cryptobyte.String
	switch kind {
	case payloadTime:
		if !in.ReadUint8(&first) || first != timeUTC || !in.ReadUint64(&m.timestamp) {
			return errors.New("its timestamp is not NTP-UTC")
		}
	case payloadRand:
		if !in.ReadUint8LengthPrefixed(&value) || len(value) < randSize {
			return fmt.Errorf("its RAND has fewer than %d octets", randSize)
		}
		m.rand = value
	case payloadExtension:
		if !in.Skip(1) || !in.ReadUint16LengthPrefixed(&value) {
			return errShort
		}
	case payloadIdentity, payloadPolicy, payloadSAKKE:
		if !in.ReadUint8(&first) || !in.ReadUint8(&second) || !in.ReadUint16LengthPrefixed(&value) {
			return errShort
		}
		return m.take(kind, first, second, value)
	default:
		return fmt.Errorf("it has a payload of the unknown type %d", kind)
	}
	return nil
}

// take keeps one of the payloads that are two octets and a value.
func (m *message) take(kind, first, second uint8, value []byte) error {
	switch {
	case kind == payloadIdentity:
		if _, twice := m.identities[first]; twice {
			return fmt.Errorf("it has two identities in role %d", first)
		}
		m.identities[first] = value
	case kind == payloadSAKKE:
		if first != parameterSet || second != schemeID {
			return fmt.Errorf("SAKKE parameter set %d with ID scheme %d is not that of TS 33.180", first, second)
		}
		m.sakke = value
	case second == protocolSRTP:
		return checkPolicy(value)
	}
	return nil
}

// checkPolicy refuses another suite now, which would otherwise be a call without sound.
func checkPolicy(items cryptobyte.String) error {
	for !items.Empty() {
		var kind uint8
		var value cryptobyte.String
		if !items.ReadUint8(&kind) || !items.ReadUint8LengthPrefixed(&value) {
			return errShort
		}
		for len(value) > 1 && value[0] == 0 {
			value = value[1:]
		}
		for _, ours := range policy {
			if ours[0] == kind && !slices.Equal(value, ours[1:]) {
				return fmt.Errorf("item %d of its SRTP policy is not that of AEAD_AES_128_GCM", kind)
			}
		}
	}
	return nil
}
