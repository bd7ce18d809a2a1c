// Package mikey gives the two ends of a private call their key (MIKEY-SAKKE, TS 33.180 §7.2), and protects speech with it.
package mikey

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eccsi"
	"github.com/mcptt/mcptt/adapters/internal/sakke"
	"github.com/mcptt/mcptt/adapters/keys"
)

const (
	periodsMax = 4    // Past this the keys that came first are dropped. Around a roll-over two are in use.
	peersMax   = 1024 // Past this any one user's KMS is forgotten, and asked for again.
)

// Ring holds one user's keys, and knows the KMS of those they talk to. It is safe for concurrent use.
type Ring struct {
	user     string
	source   keys.Source
	fetching chan struct{} // Lets calls that start together share one request. Unlike for a mutex, the wait can be cancelled.
	accepted replays

	mu      sync.Mutex
	periods []*period
	peers   map[string]identity
}

// identity is a user as their KMS knows them in one period.
type identity struct {
	domain keys.Domain
	uid    []byte
}

func (i identity) holds(user string, at time.Time) bool {
	uid, err := i.domain.UID(user, at)
	return err == nil && bytes.Equal(uid, i.uid)
}

// period is our own keys, checked.
type period struct {
	identity
	signer   *eccsi.Signer
	receiver *sakke.Receiver
}

// NewRing returns the ring of an MCPTT ID. It asks the source nothing until a message needs it.
func NewRing(user string, source keys.Source) *Ring {
	return &Ring{user: user, source: source, fetching: make(chan struct{}, 1), peers: map[string]identity{}}
}

// Format names the user, and no key.
func (r *Ring) Format(f fmt.State, _ rune) { fmt.Fprintf(f, "key ring of %s", r.user) }

func (r *Ring) own(ctx context.Context, at time.Time) (*period, error) {
	if p := r.held(at); p != nil {
		return p, nil
	}
	select {
	case r.fetching <- struct{}{}:
		defer func() { <-r.fetching }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if p := r.held(at); p != nil {
		return p, nil
	}
	p, err := r.fetch(ctx, at)
	if err != nil {
		return nil, fmt.Errorf("getting the keys of %s: %w", r.user, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.periods = append(r.periods, p); len(r.periods) > periodsMax {
		r.periods = slices.Delete(r.periods, 0, 1)
	}
	return p, nil
}

func (r *Ring) held(at time.Time) *period {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.periods {
		if p.holds(r.user, at) {
			return p
		}
	}
	return nil
}

func (r *Ring) fetch(ctx context.Context, at time.Time) (*period, error) {
	set, err := r.source.UserKeys(ctx, r.user, at)
	if err != nil {
		return nil, err
	}
	p := &period{identity: identity{domain: set.Domain}}
	if p.uid, err = set.Domain.UID(r.user, at); err != nil {
		return nil, err
	}
	if p.signer, err = eccsi.NewSigner(set.Domain.KPAK, p.uid, set.SSK, set.PVT); err != nil {
		return nil, err
	}
	if p.receiver, err = sakke.NewReceiver(set.Domain.Z, p.uid, set.RSK); err != nil {
		return nil, err
	}
	return p, nil
}

// peer remembers a user's KMS for one of that KMS's periods.
func (r *Ring) peer(ctx context.Context, user string, at time.Time) (identity, error) {
	r.mu.Lock()
	known, has := r.peers[user]
	r.mu.Unlock()
	if has && known.holds(user, at) {
		return known, nil
	}
	var err error
	if known.domain, err = r.source.DomainOf(ctx, user); err == nil {
		known.uid, err = known.domain.UID(user, at)
	}
	if err != nil {
		return identity{}, fmt.Errorf("finding the KMS of %.80q: %w", user, err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	for other := range r.peers {
		if len(r.peers) < peersMax {
			break
		}
		delete(r.peers, other)
	}
	r.peers[user] = known
	return known, nil
}
