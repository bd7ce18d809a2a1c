package mikey

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/subtle"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
)

const sampleID = 0x1badcafe

var samplePCK, sampleRand = [16]byte([]byte("a sample secret!")), []byte("sixteen of these")

func sampleEnd(caller bool) *Protection {
	return must(newKey(samplePCK, sampleID, sampleRand).Protect(caller))
}

func speech(ssrc uint32, sequence uint16) []byte {
	packet := binary.BigEndian.AppendUint16([]byte{0x80, 99}, sequence)
	packet = binary.BigEndian.AppendUint32(packet, 320*uint32(sequence))
	return append(binary.BigEndian.AppendUint32(packet, ssrc), "twenty milliseconds of speech"...)
}

func passes(t *testing.T, from, to *Protection, packet []byte) []byte {
	t.Helper()
	sealed := must(from.Seal(packet))
	if opened, err := to.Open(sealed); err != nil || !bytes.Equal(opened, packet) {
		t.Errorf("%x arrives as %x: %v", packet, opened, err)
	}
	return sealed
}

func dropped(t *testing.T, p *Protection, packet []byte, what string) {
	t.Helper()
	if opened, err := p.Open(packet); err == nil || opened != nil {
		t.Errorf("%s is opened", what)
	}
}

// sealByHand is RFC 3711 §4.3 and RFC 7714 §8, without pion.
func sealByHand(m master, id, rollovers uint32, packet []byte) []byte {
	derive := func(label byte) []byte {
		block := slices.Concat(m.salt, make([]byte, 4))
		block[7] ^= label
		must(aes.NewCipher(m.key)).Encrypt(block, block)
		return block
	}
	nonce := slices.Concat([]byte{0, 0}, packet[8:12], binary.BigEndian.AppendUint32(nil, rollovers), packet[2:4])
	subtle.XORBytes(nonce, nonce, derive(2))
	sealed := must(cipher.NewGCM(must(aes.NewCipher(derive(0))))).Seal(slices.Clone(packet[:12]), nonce, packet[12:], packet[:12])
	return binary.BigEndian.AppendUint32(sealed, id)
}

func TestSRTPIsAsComputedByHand(t *testing.T) {
	for stream, caller := range []bool{true, false} {
		from, to := sampleEnd(caller), sampleEnd(!caller)
		for _, index := range []uint32{65534, 65535, 65536, 65537} {
			packet := speech(0x01020304, uint16(index))
			want := sealByHand(deriveMaster(samplePCK[:], byte(stream), sampleID, sampleRand), sampleID, index>>16, packet)
			if got := passes(t, from, to, packet); !bytes.Equal(got, want) {
				t.Errorf("packet %d of CS-ID %d is %x, not %x", index, stream, got, want)
			}
		}
	}
}

func TestChangedAndReplayedPacketsAreRefused(t *testing.T) {
	from, to := sampleEnd(true), sampleEnd(false)
	late, stale := must(from.Seal(speech(1, 1))), must(from.Seal(speech(1, 2)))
	for i := range late {
		changed := slices.Clone(late)
		changed[i] ^= 1
		dropped(t, to, changed, fmt.Sprint("a change in octet ", i))
		dropped(t, to, late[:i], "a short packet")
	}
	dropped(t, to, speech(1, 1), "plain RTP")
	dropped(t, to, passes(t, from, to, speech(1, 3)), "a replay")
	must(to.Open(late))
	passes(t, from, to, speech(1, 3+replayWindow))
	dropped(t, to, stale, "a packet from before the window")
}

func TestOtherCSIDIsTriedButNeverOurOwnPackets(t *testing.T) {
	us, mirror := sampleEnd(true), sampleEnd(true)
	ours := must(us.Seal(speech(1, 1)))
	dropped(t, us, ours, "a reflection")
	dropped(t, us, passes(t, mirror, us, speech(2, 1)), "a replay")
	dropped(t, us, ours, "a reflection after the fallback")
	dropped(t, us, passes(t, us, mirror, speech(3, 1)), "a reflection from a new SSRC")
	if _, err := us.Seal(speech(2, 1)); err == nil {
		t.Error("we seal with the peer's key and nonce")
	}

	us = sampleEnd(true)
	passes(t, sampleEnd(false), us, speech(2, 1))
	dropped(t, us, must(mirror.Seal(speech(4, 1))), "the other CS-ID after the first has worked")
}

func TestNoNonceIsUsedTwice(t *testing.T) {
	key := newKey(samplePCK, sampleID, sampleRand)
	must(must(key.Protect(true)).Seal(speech(1, 10)))
	for _, sequence := range []uint16{10, 9, 10 + 1<<15} {
		if _, err := must(key.Protect(true)).Seal(speech(1, sequence)); err == nil {
			t.Errorf("%d is sealed after 10", sequence)
		}
	}
}

func TestSourcesAreBounded(t *testing.T) {
	from, to := sampleEnd(true), sampleEnd(false)
	for ssrc := range uint32(sourcesMax) {
		passes(t, from, to, speech(ssrc, 1))
	}
	if _, err := from.Seal(speech(sourcesMax, 1)); err == nil {
		t.Error("one more is sealed")
	}
	dropped(t, to, must(sampleEnd(true).Seal(speech(sourcesMax, 1))), "one more")
	passes(t, from, to, speech(0, 2))
}

func TestBothDirectionsAtOnce(t *testing.T) {
	ends := []*Protection{sampleEnd(true), sampleEnd(false)}
	var all sync.WaitGroup
	for i := range ends {
		all.Go(func() {
			for sequence := range uint16(500) {
				passes(t, ends[i], ends[1-i], speech(1, sequence))
			}
		})
	}
	all.Wait()
}

func TestKeysNeverShow(t *testing.T) {
	key := newKey(samplePCK, sampleID, sampleRand)
	var shown bytes.Buffer
	for _, value := range []any{key, *key, struct{ hidden *Key }{key}, []*Key{key}, must(key.Protect(true))} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d", "%q"} {
			fmt.Fprintf(&shown, verb, value)
		}
		shown.Write(must(json.Marshal(value)))
		slog.New(slog.NewTextHandler(&shown, nil)).Info("", "key", value)
		slog.New(slog.NewJSONHandler(&shown, nil)).Info("", "key", value)
	}
	m := deriveMaster(samplePCK[:], callerStream, sampleID, sampleRand)
	for _, secret := range [][]byte{samplePCK[:], m.key, m.salt} {
		for _, verb := range []string{"%s", "%x", "%d", "%#v"} {
			if form := strings.Trim(strings.TrimPrefix(fmt.Sprintf(verb, secret), "[]byte"), "[]{}"); strings.Contains(shown.String(), form) {
				t.Errorf("%q shows in %s", form, &shown)
			}
		}
	}
	if got := fmt.Sprint(key); got != "PCK 1badcafe" {
		t.Errorf("a key prints as %s", got)
	}
}

func FuzzOpen(f *testing.F) {
	f.Add(must(sampleEnd(true).Seal(speech(1, 1))))
	f.Add(slices.Concat([]byte{0xb1}, speech(1, 1)[1:16], []byte{0xbe, 0xde, 0, 1, 0x10, 7, 0, 0, 1}))
	f.Fuzz(func(t *testing.T, packet []byte) {
		from, to := sampleEnd(true), sampleEnd(false)
		_, _ = sampleEnd(false).Open(packet) // It must only not panic.
		if sealed, err := from.Seal(packet); err == nil {
			if opened, err := to.Open(sealed); err == nil && !bytes.Equal(opened, packet) {
				t.Errorf("%x arrives as %x", packet, opened)
			}
		}
	})
}

func BenchmarkSealAndOpen(b *testing.B) {
	from, to, packet := sampleEnd(true), sampleEnd(false), speech(1, 0)
	for sequence := uint16(0); b.Loop(); sequence++ {
		binary.BigEndian.PutUint16(packet[2:], sequence)
		must(to.Open(must(from.Seal(packet))))
	}
}
