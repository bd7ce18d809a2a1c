package mikey

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eccsi"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

const skewMax = 5 * time.Minute // How far from our clock a message's time may be, either way.

// Accept returns the key in an I_MESSAGE, and which of from signed it. With nobody in from, that is
// whoever the message names in clear. A message that was accepted once is refused from then on.
func (r *Ring) Accept(ctx context.Context, message []byte, from []string, now time.Time) (key *Key, sender string, err error) {
	m, err := parse(message)
	if err != nil {
		return nil, "", fmt.Errorf("reading the I_MESSAGE: %w", err)
	}
	if purpose := m.keyID >> purposeShift; purpose != purposePCK {
		return nil, "", fmt.Errorf("the I_MESSAGE holds a key for purpose %d, not for a private call", purpose)
	}
	at := m.sentAt(now)
	if now.Sub(at).Abs() > skewMax {
		return nil, "", fmt.Errorf("the I_MESSAGE is dated %s, more than %v from this clock", at.UTC().Format(time.RFC3339), skewMax)
	}
	if r.accepted.has(m.signed) {
		return nil, "", errReplay
	}
	if sender, err = r.authenticate(ctx, m, from, at); err != nil {
		return nil, "", err
	}
	if key, err = r.open(ctx, m, at); err != nil {
		return nil, "", err
	}
	if err := r.accepted.add(m.signed, at.Add(skewMax), now); err != nil {
		return nil, "", err
	}
	return key, sender, nil
}

func (r *Ring) authenticate(ctx context.Context, m *message, from []string, at time.Time) (string, error) {
	find := r.namedInitiator
	if _, named := m.identities[roleInitiator]; !named {
		find = r.hiddenInitiator
	}
	sender, peer, err := find(ctx, m, from, at)
	if err != nil {
		return "", err
	}
	if kms, has := m.identities[roleInitiatorKMS]; has && string(kms) != peer.domain.URI {
		return "", fmt.Errorf("the I_MESSAGE names the KMS %.80q, but %s serves %.80q", kms, peer.domain.URI, sender)
	}
	if err := eccsi.Verify(peer.domain.KPAK, peer.uid, m.signed, m.signature); err != nil {
		return "", fmt.Errorf("the I_MESSAGE of %.80q: %w", sender, err)
	}
	return sender, nil
}

func (r *Ring) namedInitiator(ctx context.Context, m *message, from []string, at time.Time) (string, identity, error) {
	named := string(m.identities[roleInitiator])
	sender := named
	if len(from) > 0 {
		i := slices.IndexFunc(from, func(user string) bool { return sameUser(user, named) })
		if i < 0 {
			return "", identity{}, fmt.Errorf("the I_MESSAGE is from %.80q, who is not the other party", named)
		}
		sender = from[i]
	}
	peer, err := r.peer(ctx, sender, at)
	if err == nil {
		peer.uid, err = peer.domain.UID(named, at) // The keys go by the signer's spelling.
	}
	return sender, peer, err
}

// sameUser allows for a server that has respelt an MCPTT ID in the signalling.
func sameUser(a, b string) bool {
	idA, errA := sipuri.Identity(a)
	idB, errB := sipuri.Identity(b)
	return a == b || errA == nil && errB == nil && idA == idB
}

func (r *Ring) hiddenInitiator(ctx context.Context, m *message, from []string, at time.Time) (string, identity, error) {
	var failure error // One user's unknown KMS must not hide another user.
	for _, user := range from {
		peer, err := r.peer(ctx, user, at)
		if err != nil {
			failure = err
		} else if bytes.Equal(peer.uid, m.identities[roleHiddenInitiator]) {
			return user, peer, nil
		}
	}
	if failure == nil {
		failure = errors.New("the I_MESSAGE does not name its sender, and is from nobody that the signalling names")
	}
	return "", identity{}, failure
}

func (r *Ring) open(ctx context.Context, m *message, at time.Time) (*Key, error) {
	if to, has := m.identities[roleResponder]; has && string(to) != r.user {
		return nil, fmt.Errorf("the I_MESSAGE is for %.80q, not for %q", to, r.user)
	}
	own, err := r.own(ctx, at)
	if err != nil {
		return nil, err
	}
	if kms, has := m.identities[roleResponderKMS]; has && string(kms) != own.domain.URI {
		return nil, fmt.Errorf("the I_MESSAGE is encrypted under the KMS %.80q, but ours is %s", kms, own.domain.URI)
	}
	if uid, has := m.identities[roleHiddenResponder]; has && !bytes.Equal(uid, own.uid) {
		return nil, fmt.Errorf("the I_MESSAGE is not for %q", r.user)
	}
	pck, err := own.receiver.Decapsulate(m.sakke)
	if err != nil {
		return nil, fmt.Errorf("opening the I_MESSAGE: %w", err)
	}
	return newKey(pck, m.keyID, m.rand), nil
}
