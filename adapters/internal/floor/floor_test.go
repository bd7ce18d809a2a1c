package floor

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

var times = Times{EndOfSpeech: 4 * time.Second, Talk: 30 * time.Second, Grace: 3 * time.Second, Inactivity: 30 * time.Second}

// bench is a floor between a and b, on a clock of its own.
type bench struct {
	*Floor
	now  time.Time
	sent [][]byte
}

func newBench(a, b Party) *bench {
	a.User, b.User = "sip:a@x.org", "sip:b@x.org"
	x := &bench{Floor: New(times, [2]Party{a, b}, 0), now: time.Unix(1, 0)}
	x.Open(Nobody, 0, x.now)
	x.Watch(true, x.now)
	return x
}

func (x *bench) wait(d time.Duration) {
	end := x.now.Add(d)
	for next := x.Next(); !next.IsZero() && !next.After(end); next = x.Next() {
		x.now = next
		x.Tick(next)
	}
	x.now = end
}

// do runs commands such as "a request 5", and tells what they lead to.
func (x *bench) do(commands string) string {
	var told []string
	for command := range strings.SplitSeq(commands, ", ") {
		var who, verb string
		var priority uint8
		_, _ = fmt.Sscan(command, &who, &verb, &priority) // The last may be left out.
		side := Side(strings.Index("ab", who))
		m := mcpt.Message{Fields: []mcpt.Field{mcpt.Octets(mcpt.Priority, priority, 0)}}
		switch verb {
		case "talks":
			told = append(told, fmt.Sprint("heard:", x.Speech(side, x.now)))
		case "urges":
			m.Fields = append(m.Fields, mcpt.Number(mcpt.Indicator, mcpt.Emergency))
			x.Receive(side, m, x.now)
		case "implies":
			x.Imply(side, x.now)
		case "request", "release", "release!", "asks", "acks":
			m.Type = map[string]mcpt.Type{"release": mcpt.FloorRelease, "release!": mcpt.FloorRelease, "asks": mcpt.QueueRequest, "acks": mcpt.FloorAck}[verb]
			m.WantsAck = verb == "release!"
			x.Receive(side, m, x.now)
		default:
			d, _ := time.ParseDuration(verb)
			x.wait(d)
		}
		told = append(told, x.told()...)
	}
	return strings.Join(told, " ")
}

func (x *bench) told() (told []string) {
	for _, out := range x.Out {
		x.sent = append(x.sent, out.Append(nil))
		word := "ab"[out.To:out.To+1] + ":" + strings.Fields("- Granted Taken Deny - Idle Revoke - - Place Ack")[out.Type]
		for _, id := range []mcpt.ID{mcpt.RejectCause, mcpt.Duration} {
			if n, has := out.Number(id); has {
				word += fmt.Sprint(n)
			}
		}
		if place := out.Value(mcpt.QueuePlace); place != nil {
			word += fmt.Sprint(place[0])
		}
		told = append(told, word)
	}
	if x.Unused {
		told = append(told, "unused")
	}
	x.Out, x.Unused = nil, false
	return told
}

func TestProcedures(t *testing.T) {
	const idle = "a:Idle b:Idle"
	plain, queues, urgent := Party{}, Party{Queueing: true, Priority: 5}, Party{Emergency: true}
	var sent [][]byte
	for name, c := range map[string]struct {
		a, b               Party
		before, then, want string
	}{
		"grant, 6.3.4.4.2":           {plain, plain, "", "a request, a talks, b talks", "a:Granted30 b:Taken heard:true heard:false b:Revoke3"},
		"release, 6.3.4.4.6":         {plain, plain, "a request", "a release!, a talks, - 30ms, a talks", "a:Ack heard:true " + idle + " heard:false"},
		"asks again, 6.3.4.4.8":      {plain, plain, "a request, a talks, - 3s", "a request", "a:Granted27"},
		"T1, 6.3.4.4.3":              {plain, plain, "a request, - 3s, a talks, - 3999ms", "- 1ms", idle},
		"T7 and C7, 6.3.4.3.4":       {plain, plain, "- 8s", "- 20s", idle},
		"T4, 6.3.4.3.5":              {plain, plain, "- 29s", "- 1s", "unused"},
		"deny, 6.3.5.4.4":            {plain, plain, "a request", "b request", "b:Deny1"},
		"priority not negotiated":    {plain, plain, "a request", "b request 9", "b:Deny1"},
		"emergency not granted":      {plain, plain, "a request", "b urges", "b:Deny1"},
		"equal priority queues":      {queues, queues, "a request 5", "b request 200, b asks, a asks", "b:Place1 b:Place1 a:Place254"},
		"queue is served, 6.3.4.3.2": {plain, queues, "a request, b request", "a release, - 30ms", "b:Granted30 a:Taken"},
		"T20 and C20, 6.3.4.4.9":     {plain, queues, "a request, b request, a release, - 30ms", "- 3s", "b:Granted30 b:Granted30"},
		"Floor Ack stops T20":        {plain, queues, "a request, b request, a release, - 30ms", "b acks, - 3s", ""},
		"leaves queue, 6.3.5.4.5":    {plain, queues, "a request, b request", "b release, a release, - 30ms", "b:Taken " + idle},
		"pre-emption, 6.3.4.4.7":     {queues, queues, "a request 1", "b request 2, a talks, a release, - 30ms", "a:Revoke4 b:Place1 heard:true b:Granted30 a:Taken"},
		"T8 and T3, 6.3.4.5.5":       {queues, urgent, "a request 5", "b urges, - 3s", "a:Revoke4 a:Revoke4 a:Revoke4 b:Granted30 a:Taken"},
		"implicit, 6.3.4.4.12":       {queues, urgent, "a request 5", "b implies", "a:Revoke4"},
		"no priority beats it":       {queues, urgent, "b urges", "a request 5", "a:Place1"},
		"idle release, 6.3.5.3.7":    {plain, plain, "", "b release", "b:Idle"},
		"no permission, 6.3.5.7":     {plain, plain, "- 10s", "b talks, b talks, - 5s", "heard:false b:Revoke3 heard:false b:Revoke3 b:Revoke3"},
		"listening":                  {plain, Party{ListenedTo: true}, "b acks", "a urges, a implies, b release, - 1h, b talks", "a:Deny5 b:Granted65535 heard:true"},
		"T2, 6.3.4.4.4":              {plain, plain, "a request" + strings.Repeat(", a talks, - 3s", 9) + ", a talks", "- 3s", "a:Revoke2"},
	} {
		x := newBench(c.a, c.b)
		x.do("- 0s, " + c.before)
		if got := x.do(c.then); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
		sent = append(sent, x.sent...)
	}
	outside.CheckFloor(t, sent)
}

// Whatever two parties do: only the last granted is heard, grants and their ends
// alternate, sequence numbers rise, and silence always leads to an idle floor.
func TestInvariants(t *testing.T) {
	for seed := range uint64(500) {
		dice := rand.New(rand.NewPCG(seed, 0))
		party := func() Party { return Party{Queueing: dice.IntN(2) == 0, Priority: 2, Emergency: dice.IntN(3) == 0} }
		x, holder, sequence := newBench(party(), party()), Nobody, [2]uint16{}
		for step := range 100 {
			side := Side(dice.IntN(2))
			x.Receive(side, mcpt.Message{Type: mcpt.Type(dice.IntN(3) * 4), Fields: []mcpt.Field{
				mcpt.Octets(mcpt.Priority, uint8(dice.IntN(4)), 0), mcpt.Number(mcpt.Indicator, uint16(dice.IntN(2))*mcpt.Emergency),
			}}, x.now)
			x.wait(time.Duration(dice.IntN(3)*dice.IntN(3000)) * time.Millisecond)
			holder = follow(t, holder, x.Changes)
			if x.Changes = nil; x.Speech(side, x.now) != (side == holder) {
				t.Fatalf("seed %d, step %d: %d talks, and %d holds the floor", seed, step, side, holder)
			}
			for _, out := range x.Out {
				if n, has := out.Number(mcpt.Sequence); has && n <= sequence[out.To] {
					t.Fatalf("seed %d, step %d: %d follows %d", seed, step, n, sequence[out.To])
				} else if has {
					sequence[out.To] = n
				}
			}
			x.Out = nil
		}
		if x.wait(time.Minute); follow(t, holder, x.Changes) != Nobody || !x.Unused || !x.Next().IsZero() {
			t.Fatalf("seed %d: the floor does not come to rest", seed)
		}
	}
}

func follow(t *testing.T, holder Side, changes []Change) Side {
	for _, c := range changes {
		switch {
		case c.What == events.FloorGranted && holder == Nobody:
			holder = c.Side
		case c.What == events.FloorFreed && holder == c.Side:
			holder = Nobody
		case c.What == events.FloorGranted, c.What == events.FloorFreed:
			t.Fatalf("%+v while %d holds the floor", c, holder)
		}
	}
	return holder
}
