package amrwb

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

func frameOf(kind int, dice *rand.Rand) []byte {
	frame := []byte{byte(kind<<3 | 4)}
	for left := bits[kind]; left > 0; left -= 8 {
		frame = append(frame, byte(dice.Uint32())&(0xff<<max(8-left, 0)))
	}
	return frame
}

func TestEveryTypeInBothPackings(t *testing.T) {
	dice := rand.New(rand.NewPCG(1, 2))
	for _, aligned := range []bool{true, false} {
		var packets [][]byte
		for kind, size := range []int{18, 24, 33, 37, 41, 47, 51, 59, 61, 6} { // RFC 4867 §5.3, with the header.
			frame := frameOf(kind, dice)
			payload := Pack(frame, aligned)
			if got := Unpack(payload, aligned); len(frame) != size || !Valid(frame) || len(got) != 1 || !bytes.Equal(got[0], frame) {
				t.Errorf("type %d: % x came back as % x", kind, frame, got)
			}
			if Unpack(payload[:len(payload)-1], aligned) != nil {
				t.Errorf("type %d is taken cut short", kind)
			}
			packets = append(packets, append([]byte{0x80, 99, 0, byte(kind), 0, 0, 0, 0, 0, 0, 0, 1}, payload...))
		}
		outside.CheckSpeech(t, packets, aligned)
	}
}

// The payload of RFC 4867 §4.3.5.2: a frame of 6.6 kbit/s, comfort noise, no data, and one of 8.85 kbit/s. Here all their bits are set.
func TestSeveralFrames(t *testing.T) {
	payload := slices.Concat([]byte{0x18, 0x73, 0xfc, 0x3f}, bytes.Repeat([]byte{0xff}, 43), []byte{0x80})
	var sizes []int
	for _, frame := range Unpack(payload, false) {
		sizes = append(sizes, len(frame))
	}
	if !slices.Equal(sizes, []int{18, 6, 1, 24}) {
		t.Errorf("got frames of %v", sizes)
	}
}

func TestFiles(t *testing.T) {
	for file, want := range map[string]string{
		Magic: "EOF", Magic + "\x7c\x04abc": "ends within a frame", Magic + "\x54": "type 10", "#!AMR\n\x7c": "not AMR-WB", "RIFF": "not AMR-WB", "": "not AMR-WB",
	} {
		r, err := NewReader(strings.NewReader(file)), error(nil)
		for err == nil {
			_, err = r.Next()
		}
		if !strings.Contains(err.Error(), want) || errors.Is(err, io.EOF) != (want == "EOF") {
			t.Errorf("%q: %v", file, err)
		}
	}
}

// FuzzUnpack takes the same octets as a payload, and as what follows a file's magic.
func FuzzUnpack(f *testing.F) {
	dice := rand.New(rand.NewPCG(1, 2))
	file := slices.Concat(frameOf(0, dice), frameOf(9, dice), frameOf(15, dice), frameOf(8, dice))
	for _, seed := range [][]byte{{0xf0, 0xfc, 0x4c, 1, 2, 3, 4, 5}, Pack(frameOf(2, dice), false), file, file[:len(file)-1], {0x7c, 0x54}, {}} {
		f.Add(seed, true)
		f.Add(seed, false)
	}
	f.Fuzz(func(t *testing.T, data []byte, aligned bool) {
		for _, frame := range Unpack(data, aligned) {
			if !Valid(frame) || !slices.EqualFunc(Unpack(Pack(frame, aligned), aligned), [][]byte{frame}, bytes.Equal) {
				t.Errorf("% x does not survive packing", frame)
			}
		}
		r, rest := NewReader(strings.NewReader(Magic+string(data))), data
		frame, err := r.Next()
		for ; err == nil; frame, err = r.Next() {
			if !Valid(frame) || !bytes.HasPrefix(rest, frame) {
				t.Fatalf("% x is not the first frame of % x", frame, rest)
			}
			rest = rest[len(frame):]
		}
		if errors.Is(err, io.EOF) != (len(rest) == 0) {
			t.Errorf("it ends with %v, and % x is left", err, rest)
		}
	})
}
