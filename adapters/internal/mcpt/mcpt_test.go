package mcpt

import (
	"bytes"
	"encoding/hex"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

func unhex(s string) []byte {
	data, _ := hex.DecodeString(strings.ReplaceAll(s, " ", ""))
	return data
}

func examples(t testing.TB) map[string][]byte {
	text, err := os.ReadFile(outside.Reference(t, "protocol/media-plane.md"))
	if err != nil {
		t.Fatal(err)
	}
	all := map[string][]byte{}
	for _, row := range regexp.MustCompile("(?m)^\\| ([A-Za-z ]+) \\|.*`([0-9a-f ]{20,})` \\|$").FindAllStringSubmatch(string(text), -1) {
		all[row[1]] = unhex(row[2])
	}
	return all
}

func TestExamplesDecodeAndEncodeAgain(t *testing.T) {
	all := examples(t)
	for name, want := range map[string]struct {
		t      Type
		ack    bool
		id     ID
		number uint16
	}{
		"Floor Request": {FloorRequest, false, Indicator, Emergency}, "Floor Granted": {FloorGranted, true, Duration, 30},
		"Floor Taken": {FloorTaken, false, Sequence, 1}, "Floor Deny": {FloorDeny, false, RejectCause, 1},
		"Floor Release": {FloorRelease, true, Indicator, Normal}, "Floor Idle": {FloorIdle, false, Sequence, 2},
		"Floor Revoke": {FloorRevoke, false, RejectCause, 4}, "Queue Position Request": {QueueRequest, false, Priority, 0},
		"Queue Position Info": {QueueInfo, false, QueuePlace, 0x0105}, "Floor Ack": {FloorAck, false, MessageType, 0x0100},
		"Connect": {Connect, true, AnswerState, 1}, "Disconnect": {Disconnect, true, ReasonCause, 0},
		"Acknowledgement": {Acknowledgement, false, ReasonCode, 0},
	} {
		messages := slices.Collect(Parse(all[name]))
		if len(messages) != 1 {
			t.Fatalf("%s: %d messages in %x", name, len(messages), all[name])
		}
		m := messages[0]
		if number, _ := m.Number(want.id); m.Type != want.t || m.WantsAck != want.ack || number != want.number || !bytes.Equal(m.Append(nil), all[name]) {
			t.Errorf("%s reads as %+v, and is written as %x", name, m, m.Append(nil))
		}
	}
}

func TestSignalsAreAsInTheExamples(t *testing.T) {
	all := examples(t)
	for name, signal := range map[string]events.Signal{
		"Connect":    {Identity: "sip:s1@x.org", Type: events.PrivateCall, AnswerState: "Confirmed", Inviting: "sip:a@x.org"},
		"Disconnect": {Identity: "sip:s1@x.org", Type: events.PrivateCall, Disconnect: true, Cause: new(uint16(0))},
	} {
		m := OfSignal(signal, 1, 2)
		if m.SSRC = 0x22222222; !bytes.Equal(m.Append(nil), all[name]) {
			t.Errorf("%s is %x, not %x", name, m.Append(nil), all[name])
		}
	}
}

func TestWhatIsPassedOver(t *testing.T) {
	const (
		report  = "80c90001 11111111"
		request = "80cc0006 11111111 4d435054 c8000101 66020500 74021000 04ff0000" // A long field, two old ids, and one that is cut short.
	)
	messages := slices.Collect(Parse(unhex(report + "80cc0002 11111111 4f544852" + request + "84cc0002 11111111 4d435054 84cc0009")))
	if len(messages) != 2 || messages[1].Type != FloorRelease || len(messages[0].Fields) != 3 {
		t.Fatalf("got %+v", messages)
	}
	priority, _ := messages[0].Number(Priority)
	if indicator, _ := messages[0].Number(Indicator); priority != 0x0500 || indicator != Emergency {
		t.Errorf("priority %x, indicator %x", priority, indicator)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(unhex("80cc0004 11111111 4d435054 00020500 0d021000 90cc0004 22222222 4d435043 c0000201 02000000"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for m := range Parse(data) {
			if again := slices.Collect(Parse(m.Append(nil))); len(again) != 1 || !reflect.DeepEqual(again[0], m) {
				t.Errorf("%+v comes back as %+v", m, again)
			}
		}
	})
}
