package node

import (
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/events"
)

const simulatedConfig = `
timers: {ring: 20s, private-call: 4m}
limits: {calls: 3}
media: {early-answer: true}
alice: {also: &all [request-first-to-answer-call, request-remote-initiated-ambient-listening, request-locally-initiated-ambient-listening,
  emergency-private-call, cancel-private-emergency-call, activate-emergency-alert, cancel-emergency-alert, location-info-when-talking]}
bob: {also: *all, answer-mode: automatic}
carol: {also: [request-first-to-answer-call, request-remote-initiated-ambient-listening, emergency-private-call]}
dave: {allow: [private-call, request-first-to-answer-call]}
`

// seeds is how many simulations to run. MCPTT_SEEDS sets it.
func seeds(t *testing.T) uint64 {
	if setting := os.Getenv("MCPTT_SEEDS"); setting != "" {
		n, err := strconv.ParseUint(setting, 10, 64)
		if err != nil {
			t.Fatalf("MCPTT_SEEDS: %v", err)
		}
		return n
	}
	return 300
}

// TestSimulation lets wilful radios call each other over a network that drops, repeats
// and reorders, while a node or a cluster crashes and the log comes and goes. A failure names
// its seed, and -run 'TestSimulation/SEED$' -v tells that run's story.
func TestSimulation(t *testing.T) {
	c := configWith(t, simulatedConfig)
	for seed := range seeds(t) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s := newSimulation(t, c, seed)
			crashes := 0
			if seed%20 != 0 {
				s.audit.folded = nil // Checking snapshots doubles a run's time.
			}
			s.run(func() bool {
				crash := crashes < 3 && s.chance(2)
				if crash {
					crashes++
				}
				return crash
			})
		})
	}
}

// TestCrashAtEveryStep runs each seed once for every point at which the node can
// die: before each append, after it, and after each message that it sends.
func TestCrashAtEveryStep(t *testing.T) {
	c := configWith(t, simulatedConfig)
	for seed := range max(seeds(t)/100, 1) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			for fatal, points := 1, 1; fatal <= points && !t.Failed(); fatal++ {
				points = 0
				s := newSimulation(t, c, seed)
				s.audit.folded = nil
				s.run(func() bool { points++; return points == fatal })
				if t.Failed() {
					t.Logf("with a crash at point %d", fatal)
				}
			}
		})
	}
}

// TestSimulationReachesFar guards the simulation against going easy.
func TestSimulationReachesFar(t *testing.T) {
	c, seen := configWith(t, simulatedConfig), map[string]bool{}
	missing := func() (all []string) {
		for _, want := range []string{
			"CallRefused", "CallHeld", "CallResumed", "DialogDiscarded", "CancelDeferred", "ProgressDeferred", "OwedAckSent", "glare",
			"hung-up", "cancelled", "declined", "no-answer", "session-expired", "max-duration", "session-refresh", "SendFailed",
			"TakenOver", "CalleeRefused", "not-selected", "termination", "interrupted", "release", "engaged", "released", "LocationReceived",
			"EmergencyJoined", "UpgradeDeferred",
			"speech", "FloorChanged", "inactivity", "no-ports", "MediaLost", "MoveDeferred", "CallAnsweredEarly", "SessionEngaged", "ConnectHeld", "signal",
			"EmergencyPaired", "AlertRaised", "AlertRefused", "AlertCancelled", "may-not-declare-emergency", "may-not-cancel-emergency",
		} {
			if !seen[want] {
				all = append(all, want)
			}
		}
		return all
	}
	for seed := uint64(0); seed < 2000 && len(missing()) > 0; seed++ {
		s := newSimulation(t, c, seed)
		s.onRecord = func(r *events.Record) { noteWhatHappened(seen, r) }
		s.run(func() bool { return false })
		seen["speech"] = seen["speech"] || s.heard > 0
	}
	if len(missing()) > 0 {
		t.Errorf("no simulation saw %v", missing())
	}
}

func noteWhatHappened(seen map[string]bool, r *events.Record) {
	seen[events.TypeOf(r.Input)] = true
	if in, ok := r.Input.(events.TimerFired); ok {
		seen[string(in.Timer.Name)] = true
	}
	for _, e := range r.Events {
		seen[events.TypeOf(e)] = true
		switch e := e.(type) {
		case events.CallEnded:
			seen[string(e.Cause)] = true
		case events.RequestRefused:
			seen[e.Rule] = true
		case events.CallRefused:
			seen[e.Rule] = true
		case events.LegReleased:
			seen[string(e.Cause)] = true
		}
	}
}

type simulation struct {
	*world
	dice   *rand.Rand
	phones map[string]*phone // By Call-ID.
	order  []*phone

	loss    int            // Per cent.
	dropped map[string]int // How often each message has been lost.
	trace   []string

	heard  int  // Packets of speech.
	paused bool // A node that wakes relays for a moment beside its heir.
}

// dropsMax keeps the network bad but not hopeless, so that whatever is retransmitted must arrive.
const dropsMax = 2

func newSimulation(t *testing.T, c *config.Config, seed uint64) *simulation {
	s := &simulation{
		world: newWorld(t, c, seed), dice: rand.New(rand.NewPCG(seed, 0)),
		phones: map[string]*phone{}, dropped: map[string]int{},
	}
	s.loss = pick(s, 0, 10, 25)
	s.tcpFirst = s.chance(20)
	s.unreachable = func(to events.Hop) bool { return to.Transport == events.TCP }
	if s.chance(50) {
		s.names, s.audit.overlap = []string{"a", "b", "c"}, 10*time.Second
		s.lag = func() time.Duration {
			return s.within(pick(s, time.Millisecond, time.Millisecond, 300*time.Millisecond))
		}
	}
	s.mediaPorts, s.onMedia = pick(s, 0, 24, 400, 400), s.hear
	s.onSend = func(_ *process, to events.Hop, data []byte) {
		s.note("out", data)
		s.carry(data, func() { s.arrive(to, readText(data)) })
	}
	return s
}

func (s *simulation) run(crashesHere func() bool) {
	s.onPoint = func(p *process, point string) {
		if crashesHere() {
			s.note("crash", []byte(p.node.Name+" "+point))
			p.crash()
			s.after(s.within(2*time.Second), func() { s.start(p.node.Name) })
		}
	}
	for _, name := range s.names {
		s.start(name)
	}
	if len(s.names) > 1 {
		s.after(s.within(10*time.Second), s.disturb)
	}
	for i := range 1 + s.dice.IntN(3) {
		s.after(s.within(5*time.Second), func() { s.dial(fmt.Sprint("call-", i)) })
	}
	for i := range min(s.mediaPorts, s.dice.IntN(3)) {
		s.after(s.within(2*time.Second), func() { s.establish(fmt.Sprint("session-", i)) })
	}
	for range 3 {
		s.after(s.within(20*time.Second), s.look)
	}
	if s.chance(10) {
		down := s.within(10 * time.Second)
		s.after(down, func() { s.setLogDown(true) })
		s.after(down+s.within(2*time.Second), func() { s.setLogDown(false) })
	}
	s.finish()
	for _, p := range s.order {
		p.checkFinished()
	}
	if s.t.Failed() {
		for _, line := range s.trace {
			s.t.Log(line)
		}
	}
}

// look is an operator, who sees the emergencies and may release a call.
func (s *simulation) look() {
	p := s.anyNode()
	if p == nil {
		return
	}
	s.audit.viewsEqualRebuilt(p.currentViews())
	if calls := p.views.LiveCalls(); len(calls) > 0 && s.chance(10) {
		p.node.post(pick(s, calls...).Aggregate, delivery{input: events.ReleaseRequested{Operator: "desk"}})
		s.compare()
	}
}

// disturb pauses a node of the cluster for a while, or restarts it in good order.
func (s *simulation) disturb() {
	switch p := s.anyNode(); {
	case p == nil:
	case s.chance(50):
		s.note("pause", []byte(p.node.Name))
		p.pause()
		s.paused = true
		s.after(s.within(3*time.Second), p.resume)
	default:
		s.note("leave", []byte(p.node.Name))
		p.leave()
		s.after(time.Second, func() {
			if !p.dead {
				p.crash()
				s.start(p.node.Name)
			}
		})
	}
}

// anyNode is the shared address: any message can reach any node. It returns nil if all are down.
func (s *simulation) anyNode() *process {
	if running := s.running(); len(running) > 0 {
		return pick(s, running...)
	}
	return nil
}

func (s *simulation) note(what string, data []byte) {
	m := readText(data)
	s.trace = append(s.trace, fmt.Sprintf("%12v %-5s %.40s [%s] %s", s.now.Sub(dawn), what, m.start, m.get("CSeq"), m.get("Call-ID")))
}

// carry takes a message across the network: never, once or twice, and in its own time.
func (s *simulation) carry(data []byte, arrive func()) {
	if s.chance(s.loss) && s.dropped[string(data)] < dropsMax {
		s.dropped[string(data)]++
		return
	}
	for range pick(s, 1, 1, 1, 1, 1, 1, 1, 2) {
		s.after(s.within(pick(s, time.Millisecond, 20*time.Millisecond, 700*time.Millisecond)), arrive)
	}
}

func (s *simulation) chance(percent int) bool { return s.dice.IntN(100) < percent }

func (s *simulation) within(d time.Duration) time.Duration {
	return time.Duration(s.dice.Int64N(int64(d/time.Microsecond))) * time.Microsecond
}

func pick[T any](s *simulation, choices ...T) T { return choices[s.dice.IntN(len(choices))] }
