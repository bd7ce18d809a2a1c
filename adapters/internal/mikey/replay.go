package mikey

import (
	"crypto/sha256"
	"errors"
	"maps"
	"sync"
	"time"
)

// replaysMax is far more calls than a radio takes while a message is fresh.
// Past it new messages are refused, since to forget an old one would let it in again.
const replaysMax = 4096

var errReplay = errors.New("the I_MESSAGE has been used before")

// replays remembers messages by their signed part, because anyone can make a second signature from a first.
type replays struct {
	mu    sync.Mutex
	until map[[sha256.Size]byte]time.Time
}

func (r *replays) has(signed []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, has := r.until[sha256.Sum256(signed)]
	return has
}

func (r *replays) add(signed []byte, until, now time.Time) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	id := sha256.Sum256(signed)
	if _, has := r.until[id]; has {
		return errReplay
	}
	if len(r.until) >= replaysMax {
		maps.DeleteFunc(r.until, func(_ [sha256.Size]byte, until time.Time) bool { return until.Before(now) })
	}
	if len(r.until) >= replaysMax {
		return errors.New("too many I_MESSAGEs have come in the last minutes to tell a replay")
	}
	if r.until == nil {
		r.until = map[[sha256.Size]byte]time.Time{}
	}
	r.until[id] = until
	return nil
}
