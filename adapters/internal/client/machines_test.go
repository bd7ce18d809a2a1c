package client

import (
	"fmt"
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

// state has each machine's number, by its name in annex G.
type state map[string]int

func everyState(sizes state) []state {
	all := []state{{}}
	for name, size := range sizes {
		var longer []state
		for _, s := range all {
			for n := 1; n <= size; n++ {
				longer = append(longer, maps.Clone(s))
				longer[len(longer)-1][name] = n
			}
		}
		all = longer
	}
	return all
}

// after applies the steps of a clause, each "CONDITIONS > CHANGES". A condition such as MEPC=23 allows either
// number, and is about the state before the input.
func (s state) after(steps string) state {
	next := maps.Clone(s)
	for step := range strings.SplitSeq(steps, ";") {
		conditions, changes, _ := strings.Cut(step, ">")
		holds := true
		for condition := range strings.FieldsSeq(conditions) {
			name, allowed, _ := strings.Cut(condition, "=")
			holds = holds && strings.Contains(allowed, fmt.Sprint(s[name]))
		}
		for change := range strings.FieldsSeq(changes) {
			if name, number, _ := strings.Cut(change, "="); holds {
				next[name] = int(number[0] - '0')
			}
		}
	}
	return next
}

var yes, no = new(true), new(false)

func TestPrivateEmergencyMachines(t *testing.T) {
	const request, grant, refuse = "MEPC=1 > MEPC=2; MEPC=1 MEPP=134 > MEPP=4", "MEPC=23 > MEPC=3 MEPP=2", "MEPC=23 > MEPC=1; MEPC=23 MEPP=4 > MEPP=1"
	for name, c := range map[string]struct {
		input func(*Private)
		steps string
	}{
		"6.2.8.3.2":                     {func(p *Private) { p.request(false) }, request},
		"6.2.8.3.2 with an alert":       {func(p *Private) { p.request(true) }, request + "; MEPC=1 > MPEA=2"},
		"6.2.8.3.4":                     {func(p *Private) { p.accepted(false) }, grant + "; MEPC=23 MPEA=2 > MPEA=3"},
		"6.2.8.3.4 with 149":            {func(p *Private) { p.accepted(true) }, grant},
		"re-INVITE, alert true":         {func(p *Private) { p.confirmed(yes) }, grant + "; MEPC=23 MPEA=2 > MPEA=3"},
		"re-INVITE, alert false":        {func(p *Private) { p.confirmed(no) }, grant + "; MEPC=23 MPEA=2 > MPEA=1"},
		"6.2.8.3.5":                     {func(p *Private) { p.refused(false) }, refuse},
		"6.2.8.3.5 with an alert":       {func(p *Private) { p.refused(true) }, refuse + "; MEPC=23 > MPEA=1"},
		"6.2.8.3.7, alert true":         {func(p *Private) { p.informed(yes) }, "MPEA=24 > MPEA=3"},
		"6.2.8.3.7, alert false":        {func(p *Private) { p.informed(no) }, "MPEA=24 > MPEA=1"},
		"6.2.8.3.7, no alert":           {func(p *Private) { p.informed(nil) }, ""},
		"6.2.8.1.18":                    {(*Private).released, "MEPC=2 > MEPC=1; MEPC=2 MEPP=4 > MEPP=1; MEPC=2 MPEA=2 > MPEA=1"},
		"6.2.8.3.6":                     {func(p *Private) { p.cancel(false) }, "MEPP=2 > MEPP=3"},
		"6.2.8.3.8":                     {func(p *Private) { p.cancel(true) }, "MEPP=2 > MEPP=3; MEPP=2 MPEA=3 > MPEA=4"},
		"2xx to a cancel":               {func(p *Private) { p.cancelled(true, false) }, "MEPP=3 > MEPP=1 MEPC=1; MEPP=3 MPEA=4 > MPEA=1"},
		"2xx to a cancel, with 149":     {func(p *Private) { p.cancelled(true, true) }, "MEPP=3 > MEPP=1 MEPC=1"},
		"refusal of a cancel":           {func(p *Private) { p.cancelled(false, false) }, "MEPP=3 > MEPP=2; MEPP=3 MPEA=4 > MPEA=3"},
		"the other party declares":      {func(p *Private) { p.told(true) }, "> MEPP=2"},
		"the other party has cancelled": {func(p *Private) { p.told(false) }, "> MEPP=1 MEPC=1"},
	} {
		for _, s := range everyState(state{"MEPC": 3, "MEPP": 4, "MPEA": 4}) {
			p := Private{CallState(s["MEPC"]), PriorityState(s["MEPP"]), new(AlertState(s["MPEA"]))}
			c.input(&p)
			if got := (state{"MEPC": int(p.MEPC), "MEPP": int(p.MEPP), "MPEA": int(*p.MPEA)}); !maps.Equal(got, s.after(c.steps)) {
				t.Errorf("%s in %v: got %v, want %v", name, s, got, s.after(c.steps))
			}
		}
	}
}

func TestGroupMachines(t *testing.T) {
	const request, grant = "MEGC=1 > MEGC=2; MEG=134 > MEG=4", "MEGC=23 > MEG=2 MEGC=3 MIGC=1 MIG=1"
	const cancel, cancelled = "MEG=2 > MEG=3; MEG=134 MIG=2 > MIG=3", "MEG=3 > MEG=1 MEGC=1; MEG=124 MIG=3 > MIG=1 MIGC=1"
	for name, c := range map[string]struct {
		input func(*Group)
		steps string
	}{
		"6.2.8.1.1":               {func(g *Group) { g.requestEmergency(false) }, request},
		"6.2.8.1.1 with an alert": {func(g *Group) { g.requestEmergency(true) }, request + "; > MEA=2"},
		"6.2.8.1.9":               {(*Group).requestPeril, "MIGC=1 > MIGC=2; MIG=134 > MIG=4"},
		"6.2.8.1.4":               {func(g *Group) { g.accepted(false) }, grant + "; MEGC=23 MEA=2 > MEA=3; MEGC=1 MIGC=23 > MIGC=3 MIG=2"},
		"6.2.8.1.4 with 149":      {func(g *Group) { g.accepted(true) }, grant},
		"6.2.8.1.13, alert true":  {func(g *Group) { g.informed(yes, nil, nil) }, "MEGC=3 MEA=2 > MEA=3; MEA=4 > MEA=3"},
		"6.2.8.1.13, alert false": {func(g *Group) { g.informed(no, nil, yes) }, "MEGC=3 MEA=2 > MEA=1; MEA=4 > MEA=1"},
		"6.2.8.1.13, outranked":   {func(g *Group) { g.informed(nil, no, yes) }, "MIGC=23 > MIG=1 MIGC=1 MEG=2"},
		"6.2.8.1.13, neither":     {func(g *Group) { g.informed(nil, no, no) }, ""},
		"6.2.8.1.13, both":        {func(g *Group) { g.informed(nil, yes, yes) }, ""},
		"6.2.8.1.17": {(*Group).released,
			"MEGC=2 > MEGC=1; MEGC=2 MEG=4 > MEG=1; MEGC=2 MEA=2 > MEA=1; MIGC=2 MIG=4 > MIG=1; MIGC=2 > MIGC=1"},
		"cancel":                    {func(g *Group) { g.cancel(false) }, cancel},
		"cancel, with the alert":    {func(g *Group) { g.cancel(true) }, cancel + "; MEG=2 MEA=3 > MEA=4"},
		"2xx to a cancel":           {func(g *Group) { g.cancelled(true, false) }, cancelled + "; MEG=3 MEA=4 > MEA=1"},
		"2xx to a cancel, with 149": {func(g *Group) { g.cancelled(true, true) }, cancelled},
		"refusal of a cancel":       {func(g *Group) { g.cancelled(false, false) }, "MEG=3 > MEG=2; MIG=3 > MIG=2; MEA=4 > MEA=3"},
	} {
		for _, s := range everyState(state{"MEGC": 3, "MIGC": 3, "MEG": 4, "MIG": 4, "MEA": 4}) {
			g := Group{CallState(s["MEGC"]), CallState(s["MIGC"]), PriorityState(s["MEG"]), PriorityState(s["MIG"]), new(AlertState(s["MEA"]))}
			c.input(&g)
			if got := (state{"MEGC": int(g.MEGC), "MIGC": int(g.MIGC), "MEG": int(g.MEG), "MIG": int(g.MIG), "MEA": int(*g.MEA)}); !maps.Equal(got, s.after(c.steps)) {
				t.Errorf("%s in %v: got %v, want %v", name, s, got, s.after(c.steps))
			}
		}
	}
}

// grid calls check with each cell of a table whose first row and column are its headings.
func grid(table string, check func(row, column, cell string)) {
	rows := strings.Split(strings.TrimSpace(table), "\n")
	columns := strings.Fields(rows[0])
	for _, row := range rows[1:] {
		cells := strings.Fields(row)
		for i, column := range columns {
			check(cells[0], column, cells[i+1])
		}
	}
}

// A cell has what is sent and the next state, or a dot if nothing happens.
func TestFloorParticipant(t *testing.T) {
	names := []string{NoPermission: "none", PendingRequest: "asking", HasPermission: "talking", PendingRelease: "releasing", Queued: "queued"}
	types := map[string]mcpt.Type{
		"Granted": mcpt.FloorGranted, "Taken": mcpt.FloorTaken, "Idle": mcpt.FloorIdle, "Deny": mcpt.FloorDeny, "Revoke": mcpt.FloorRevoke,
		"QueueInfo": mcpt.QueueInfo, "Ack": mcpt.FloorAck, "Request": mcpt.FloorRequest,
	}
	grid(`
		                  none               asking             talking            releasing          queued
		press             Request>asking     .                  .                  Request>asking     .
		let-go            .                  Release>releasing  Release>releasing  .                  Release>releasing
		timer             .                  Request>asking     .                  Release>releasing  .
		last-timer        .                  >none              .                  >none              .
		Granted           Release>releasing  >talking           .                  .                  >talking
		Granted+ack       AckRelease>releasing Ack>talking      Ack>talking        Ack>releasing      Ack>talking
		Taken             .                  >none              >none              >none              .
		Taken+queueing    .                  .                  >none              >none              .
		Taken+emergency   .                  .                  >none              >none              .
		Idle              .                  .                  >none              >none              >none
		Deny              .                  >none              .                  .                  >none
		Revoke            .                  .                  Release>releasing  .                  .
		QueueInfo         .                  >queued            .                  .                  .
		Ack               .                  .                  .                  .                  .
		Request           .                  .                  .                  .                  .
	`, func(input, from, want string) {
		now := time.Unix(0, 0)
		input, option, _ := strings.Cut(input, "+")
		f := Floor{queueing: option == "queueing", emergency: option == "emergency"}
		for names[f.State] != from {
			f.State++
		}
		if f.State == PendingRequest || f.State == PendingRelease {
			f.await(f.State, "", now)
		}
		switch input {
		case "press":
			f.press(now)
		case "let-go":
			f.release("", now)
		case "last-timer":
			f.tries = floorTries
			fallthrough
		case "timer":
			f.tick(now.Add(floorRetry))
		default:
			f.receive(mcpt.Message{Type: types[input], WantsAck: option == "ack"}, now)
		}
		got := ""
		for _, m := range f.out {
			got += map[mcpt.Type]string{mcpt.FloorRequest: "Request", mcpt.FloorRelease: "Release", mcpt.FloorAck: "Ack"}[m.Type]
		}
		if got += ">" + names[f.State]; got != strings.Replace(want, ".", ">"+from, 1) {
			t.Errorf("%s %s in %s: got %s, want %s", input, option, from, got, want)
		}
		if waits := f.State == PendingRequest || f.State == PendingRelease; waits == f.due.IsZero() {
			t.Errorf("%s in %s: the timer does not go with the state", input, from)
		}
	})
}

func TestFloorAckNamesTheTypeWithoutTheAckBit(t *testing.T) {
	f := Floor{State: PendingRequest}
	f.receive(mcpt.Message{Type: mcpt.FloorGranted, WantsAck: true}, time.Unix(0, 0))
	if got := f.out[0].Value(mcpt.MessageType); string(got) != "\x01\x00" {
		t.Errorf("its Message Type is % x", got)
	}
}

// These have no Floor Indicator, and a text after each Reject Cause.
func TestDenyRevokeAndQueuePositionAsTheServerSendsThem(t *testing.T) {
	const header = "\x00\x00\x00\x01MCPT"
	for _, c := range []struct {
		from FloorState
		data string
		to   FloorState
		why  string
	}{
		{PendingRequest, "\x83\xcc\x00\x05" + header + "\x02\x09\x00\x01not now\x00", NoPermission, "the floor is denied, cause 1"},
		{HasPermission, "\x86\xcc\x00\x06" + header + "\x02\x0c\x00\x04pre-empted\x00\x00", PendingRelease, "the floor is revoked, cause 4"},
		{PendingRequest, "\x89\xcc\x00\x03" + header + "\x03\x02\x01\x00", Queued, ""},
	} {
		f := Floor{State: c.from}
		for m := range mcpt.Parse([]byte(c.data)) {
			f.receive(m, time.Unix(0, 0))
		}
		if f.State != c.to || f.Why != c.why {
			t.Errorf("%q leads to state %d, %q", c.data, f.State, f.Why)
		}
	}
}

func TestDialogZeroIsNotTheSession(t *testing.T) {
	r := newRig(t, Settings{})
	r.do(func() { r.Lost(0, ErrFailed) })
	r.want("the problem", r.Problem, nil)
	r.want("what is shown", r.shown(), "")
}

// A cell has what is sent, where a bare digit is an Acknowledgement's reason, and the next state. A dash is an input that cannot come.
func TestSessionMachine(t *testing.T) {
	grid(`
		                none         free           calling        ringing        talking        leaving
		dial            INVITE>none  REFER>calling  INVITE>calling INVITE>ringing INVITE>talking INVITE>leaving
		hang-up         -            -              REFER>leaving  480>free       REFER>leaving  -
		answer          -            -              -              200>talking    -              -
		2xx             -            -              >calling       -              >talking       >free
		4xx             -            -              >free          -              >talking       >free
		Connect         >none        2>free         0>talking      >ringing       0>talking      2>leaving
		Connect+new     >none        0>talking      1>calling      >ringing       1>talking      2>leaving
		Disconnect      >none        0>free         0>free         0,487>free     0>free         0>leaving
		Disconnect+new  >none        0>free         0>free         0,487>free     0>talking      0>leaving
		ring            -            180>ringing    486>calling    486>ringing    200>talking    486>leaving
		move            -            200>free       200>calling    200>ringing    200>talking    200>leaving
		CANCEL          -            >free          >calling       >free          >talking       >leaving
		BYE             -            200>none       200>none       200,487>none   200>none       200>none
	`, func(input, from, want string) {
		if want == "-" {
			return
		}
		r := sessionIn(t, from)
		r.told()
		r.sessionInput(input)
		if got := strings.Join(r.told(), ",") + ">" + r.sessionState(); got != want {
			t.Errorf("%s in %s: got %s, want %s", input, from, got, want)
		}
	})
}

func sessionIn(t *testing.T, name string) *rig {
	r := newRig(t, Settings{SessionService: map[bool]string{true: "sip:session@x"}[name != "none"]})
	for _, input := range map[string][]string{"calling": {"dial"}, "ringing": {"ring"}, "talking": {"dial", "Connect"}, "leaving": {"dial", "Connect", "hang-up"}}[name] {
		r.sessionInput(input)
	}
	if r.sessionState() != name {
		t.Fatalf("%s is not %s", r.sessionState(), name)
	}
	return r
}

func (r *rig) sessionInput(input string) {
	switch input {
	case "dial":
		r.dial(Wish{})
	case "hang-up":
		r.do(func() { _ = r.HangUp(r.session.call) })
	case "answer":
		r.do(func() { _ = r.Answer(r.session.call) })
	case "2xx", "4xx":
		r.reply("REFER", &Message{Status: map[string]int{"2xx": 200, "4xx": 403}[input]})
	case "Connect", "Disconnect":
		r.signal(map[string]mcpt.Type{"Connect": mcpt.Connect, "Disconnect": mcpt.Disconnect}[input], "one")
	case "Connect+new":
		r.signal(mcpt.Connect, "two", mcpt.Text(mcpt.InvitingUser, "carol"))
	case "Disconnect+new":
		r.signal(mcpt.Disconnect, "two")
	case "ring":
		r.onSession(&Message{Method: "INVITE", SDP: relay(), Info: Info{"session-type": "private", "mcptt-calling-user-id": "carol"}})
	case "move":
		r.onSession(&Message{Method: "INVITE", SDP: relay()})
	default:
		r.onSession(&Message{Method: input})
	}
}

func (r *rig) sessionState() string {
	switch s := r.session; {
	case s.state != inUse:
		return map[sessionState]string{startStop: "none", notInUse: "free", leaving: "leaving"}[s.state]
	case s.call.Phase == Active:
		return "talking"
	case s.call.Incoming:
		return "ringing"
	}
	return "calling"
}
