package mikey

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/mcptt/mcptt/adapters/internal/sakke"
)

// The top four bits of a key's ID say what it is for (TS 33.180 annex G).
const purposePCK, purposeShift = 1, 28

// The crypto sessions of a private call (TS 33.180 §E.1.3).
const callerStream, calleeStream = 0, 1

// Key is a private call key. Only its ID can be printed.
type Key struct {
	id             uint32
	caller, callee func() (*Protection, error) // The secret is in these, where no printer can look.
}

func newKey(pck [sakke.SecretSize]byte, id uint32, rand []byte) *Key {
	byCaller, byCallee := deriveMaster(pck[:], callerStream, id, rand), deriveMaster(pck[:], calleeStream, id, rand)
	return &Key{
		id:     id,
		caller: sync.OnceValues(func() (*Protection, error) { return newProtection(id, byCaller, byCallee) }),
		callee: sync.OnceValues(func() (*Protection, error) { return newProtection(id, byCallee, byCaller) }),
	}
}

// Protect returns the SRTP state of one end of the call. The caller is who placed it, whoever made the key.
// Asking again returns the same state, since a fresh one would let old packets in and reuse nonces.
func (k *Key) Protect(caller bool) (*Protection, error) {
	if caller {
		return k.caller()
	}
	return k.callee()
}

func (k *Key) String() string { return fmt.Sprintf("PCK %08x", k.id) }

// LogValue names the key by its ID.
func (k *Key) LogValue() slog.Value { return slog.StringValue(k.String()) }

// master is what SRTP needs for one direction.
type master struct{ key, salt []byte }

// deriveMaster is the PRF of RFC 3830 §4.1 with HMAC-SHA-256, for which one block is enough.
func deriveMaster(pck []byte, stream byte, id uint32, rand []byte) master {
	mac := func(data []byte) []byte {
		h := hmac.New(sha256.New, pck)
		h.Write(data)
		return h.Sum(nil)
	}
	prf := func(constant uint32) []byte {
		label := slices.Concat(binary.BigEndian.AppendUint32(nil, constant), []byte{stream}, binary.BigEndian.AppendUint32(nil, id), rand)
		return mac(append(mac(label), label...))
	}
	return master{key: prf(0x2AD01C64)[:16], salt: prf(0x39A2C14B)[:12]}
}
