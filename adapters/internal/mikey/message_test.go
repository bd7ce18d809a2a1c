package mikey

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

func TestTsharkReadsOurMessage(t *testing.T) {
	tshark, text2pcap := outside.Tool(t, "tshark"), outside.Tool(t, "text2pcap")
	message, key := offer(t, NewRing(alice, lab()), bob, noon)
	capture := filepath.Join(t.TempDir(), "offer.pcap")
	write := exec.CommandContext(t.Context(), text2pcap, "-q", "-u", "2269,2269", "-", capture)
	write.Stdin = strings.NewReader(fmt.Sprintf("0000 % x\n", message))
	must(write.Output())

	// 0x600000 is the severity of a warning.
	args := []string{"-n", "-r", capture, "-Y", "mikey && !_ws.malformed && !(_ws.expert.severity >= 0x600000)", "-T", "fields"}
	for _, field := range []string{"type", "csb_id", "id.role", "id.data", "sp.encr_alg", "sakke.len", "sign.type", "sign.data"} {
		args = append(args, "-e", "mikey."+field)
	}
	got := string(must(exec.CommandContext(t.Context(), tshark, args...).Output()))
	want := fmt.Sprintf("26\t%#x\t1,2,6,7\t%s,%s,kms.example,kms.example\t6\t273\t2\t%x\n", key.id, alice, bob, message[len(message)-129:])
	if got != want {
		t.Errorf("tshark reads\n%q, not\n%q", got, want)
	}
}

// withSessionMap gives a message two entries of GENERIC-ID, as Release 13 has.
func withSessionMap(message []byte) []byte {
	return slices.Concat(message[:8], []byte{2, 2, 0, 0, 0x81, 0, 0, 2, 7, 7, 1, 9, 1, 0, 0, 0, 0, 0}, message[10:])
}

func TestSessionMapIsSkipped(t *testing.T) {
	message, _ := offer(t, NewRing(alice, lab()), bob, noon)
	if !bytes.Equal(must(parse(withSessionMap(message))).unsigned(), must(parse(message)).signed) {
		t.Error("the map changes what is read")
	}
}

func TestOtherAlgorithmsAreRefused(t *testing.T) {
	message, _ := offer(t, NewRing(alice, lab()), bob, noon)
	for why, data := range map[string][]byte{
		"SRTP policy":    bytes.Replace(message, []byte{0, 1, 6, 1, 1, 16}, []byte{0, 1, 1, 1, 1, 16}, 1),
		"PRF 0":          slices.Concat(message[:3], []byte{0}, message[4:]),
		"data type 0":    slices.Concat([]byte{1, 0}, message[2:]),
		"ID scheme 1":    bytes.Replace(message, []byte{4, 1, 2, 1, 17}, []byte{4, 1, 1, 1, 17}, 1),
		"more than 8192": make([]byte, messageMax+1),
	} {
		refused(t, NewRing(bob, lab()), data, nil, noon, why)
	}
}

func FuzzParse(f *testing.F) {
	message, _ := offer(f, NewRing(alice, lab()), bob, noon)
	f.Add(message)
	f.Add(withSessionMap(message))
	r := NewRing(bob, lab())
	f.Fuzz(func(t *testing.T, data []byte) {
		m, err := parse(data)
		if err != nil {
			return
		}
		if !bytes.Equal(slices.Concat(m.signed, m.signature), data) {
			t.Error("some octets are neither signed nor signature")
		}
		_, _, _ = r.Accept(t.Context(), data, nil, noon) // It must only not panic.
	})
}
