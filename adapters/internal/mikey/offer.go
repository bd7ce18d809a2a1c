package mikey

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sakke"
)

// Offer makes a new private call key, and the signed I_MESSAGE that only one user can open (TS 33.180 §7.2.2).
// That user's MCPTT ID must be spelt as their own ring spells it.
func (r *Ring) Offer(ctx context.Context, to string, now time.Time) (message []byte, key *Key, err error) {
	own, err := r.own(ctx, now)
	if err != nil {
		return nil, nil, err
	}
	m, key, err := r.draft(ctx, own, to, now)
	if err != nil {
		return nil, nil, err
	}
	if message = own.sign(m); len(message) > messageMax {
		return nil, nil, fmt.Errorf("the MCPTT IDs are too long for an I_MESSAGE of %d octets", messageMax)
	}
	return message, key, nil
}

func (r *Ring) draft(ctx context.Context, own *period, to string, now time.Time) (*message, *Key, error) {
	peer, err := r.peer(ctx, to, now)
	if err != nil {
		return nil, nil, err
	}
	var pck [sakke.SecretSize]byte
	var id [4]byte
	salt := make([]byte, randSize)
	rand.Read(pck[:])
	rand.Read(id[:])
	rand.Read(salt)
	m := &message{
		keyID: purposePCK<<purposeShift | binary.BigEndian.Uint32(id[:])>>(32-purposeShift), timestamp: ntp(now), rand: salt,
		identities: map[uint8][]byte{
			roleInitiator: []byte(r.user), roleInitiatorKMS: []byte(own.domain.URI),
			roleResponder: []byte(to), roleResponderKMS: []byte(peer.domain.URI),
		},
	}
	if m.sakke, err = sakke.Encapsulate(peer.domain.Z, peer.uid, pck); err != nil {
		return nil, nil, fmt.Errorf("encrypting to %.80q: %w", to, err)
	}
	return m, newKey(pck, m.keyID, m.rand), nil
}

func (p *period) sign(m *message) []byte {
	unsigned := m.unsigned()
	return append(unsigned, p.signer.Sign(unsigned)...)
}
