package mikey

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"

	"github.com/pion/srtp/v3"
)

const (
	replayWindow = 128 // Packets, or 2.5 s of speech. One that is later than that is dropped.
	sourcesMax   = 256 // SSRCs in each direction. Packets of any further one are refused.
	rtpHeaderMin = 12
)

// Protection is one end's SRTP (TS 33.180 §7.5): AEAD_AES_128_GCM, with the PCK-ID as MKI. It is safe for concurrent use.
type Protection struct {
	mu      sync.Mutex
	sending *srtp.Context
	sent    map[uint32]uint16 // The last sequence number of each SSRC.

	// In a first-to-answer call the text leaves open who has CS-ID 0, so the peer may be sending with our
	// own key. Both are tried until a packet settles it, and the other is then nil.
	expected, mirrored *srtp.Context
	heard              map[uint32]bool
}

func newProtection(id uint32, ours, theirs master) (*Protection, error) {
	var failure error
	create := func(m master) *srtp.Context {
		c, err := srtp.CreateContext(m.key, m.salt, srtp.ProtectionProfileAeadAes128Gcm,
			srtp.MasterKeyIndicator(binary.BigEndian.AppendUint32(nil, id)), srtp.SRTPReplayProtection(replayWindow))
		failure = errors.Join(failure, err)
		return c
	}
	p := &Protection{sending: create(ours), expected: create(theirs), mirrored: create(ours), sent: map[uint32]uint16{}, heard: map[uint32]bool{}}
	if failure != nil {
		return nil, fmt.Errorf("setting SRTP up: %w", failure)
	}
	return p, nil
}

// Format shows no key.
func (*Protection) Format(f fmt.State, _ rune) { fmt.Fprint(f, "SRTP AEAD_AES_128_GCM") }

// Seal encrypts an RTP packet into a new slice. Sequence numbers must advance
// for each SSRC, across talk bursts too, because a nonce that is used twice breaks GCM.
func (p *Protection) Seal(rtp []byte) ([]byte, error) {
	ssrc, sequence, err := sourceOf(rtp)
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch last, known := p.sent[ssrc]; {
	case known && int16(sequence-last) <= 0:
		return nil, fmt.Errorf("sequence number %d does not follow %d", sequence, last)
	case !known && len(p.sent) >= sourcesMax:
		return nil, fmt.Errorf("more than %d SSRCs under one key", sourcesMax)
	case p.expected == nil && p.heard[ssrc]:
		return nil, fmt.Errorf("the peer sends as SSRC %08x with the same key", ssrc)
	}
	sealed, err := p.sending.EncryptRTP(nil, rtp, nil)
	if err != nil {
		return nil, fmt.Errorf("sealing RTP: %w", err)
	}
	p.sent[ssrc] = sequence
	return sealed, nil
}

// Open decrypts an SRTP packet into a new slice. It refuses one that was changed, was opened before, or is our own.
func (p *Protection) Open(srtp []byte) ([]byte, error) {
	ssrc, _, err := sourceOf(srtp)
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.heard[ssrc] && len(p.heard) >= sourcesMax {
		return nil, fmt.Errorf("more than %d SSRCs under one key", sourcesMax)
	}
	var rtp []byte
	err = errors.New("the SSRC is our own")
	if p.expected != nil {
		if rtp, err = p.expected.DecryptRTP(nil, srtp, nil); err == nil {
			p.mirrored, p.heard[ssrc] = nil, true
			return rtp, nil
		}
	}
	if _, ours := p.sent[ssrc]; p.mirrored != nil && !ours { // Under our own key, only the SSRC tells a reflection.
		if rtp, err = p.mirrored.DecryptRTP(nil, srtp, nil); err == nil {
			p.expected, p.heard[ssrc] = nil, true
			return rtp, nil
		}
	}
	return nil, fmt.Errorf("opening SRTP: %w", err)
}

func sourceOf(packet []byte) (ssrc uint32, sequence uint16, err error) {
	if len(packet) < rtpHeaderMin || packet[0]>>6 != 2 {
		return 0, 0, errors.New("not an RTP packet")
	}
	return binary.BigEndian.Uint32(packet[8:]), binary.BigEndian.Uint16(packet[2:]), nil
}
