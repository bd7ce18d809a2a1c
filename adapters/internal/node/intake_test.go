package node

import (
	"context"
	"fmt"
	"log/slog"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mcptt/mcptt/adapters/history/testdata/scene"
	"github.com/mcptt/mcptt/aggregates"

	"github.com/mcptt/mcptt/adapters/internal/config"
	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/views"
	"github.com/mcptt/mcptt/events"
)

func countLines(lines []string, prefix string) (n int) {
	for _, line := range lines {
		if strings.HasPrefix(line, prefix) {
			n++
		}
	}
	return n
}

func TestUntrustedSourcesAreRecordedUpToARate(t *testing.T) {
	f := newFlow(t)
	f.run([]string{"config"}, []string{"limits: {unauthenticated-rate: 1}"})
	ping := func(radio string, times int) (answered int) {
		for range times {
			f.run([]string{radio, "OPTIONS"}, nil)
		}
		return countLines(f.told(), "send  200")
	}
	if got := ping("mallory", 150); got != allowanceBurst {
		t.Errorf("%d of a burst were answered", got)
	}
	if stored, _ := f.log.End(t.Context()); stored != 1+allowanceBurst { // The first is the activation record.
		t.Errorf("%d were recorded", stored)
	}
	if got := ping("alice", 150); got != 150 {
		t.Errorf("%d of a trusted peer's were answered", got)
	}
	f.wait(3 * time.Second)
	if got := ping("mallory", 10); got != 3 {
		t.Errorf("after 3 s, %d were answered", got)
	}
	f.finish()
}

func TestOneSourceCannotUseUpTheAllowance(t *testing.T) {
	f := newFlow(t)
	f.run([]string{"config"}, []string{"limits: {source-rate: 1}\nregistrar: {}"})
	for range allowanceBurst + 50 {
		f.run([]string{"mallory", "OPTIONS"}, nil)
	}
	if got := countLines(f.told(), "send  200"); got != allowanceBurst {
		t.Errorf("%d of a burst were answered", got)
	}
	if f.run([]string{"erin", "OPTIONS"}, nil); countLines(f.told(), "send  200") != 1 {
		t.Error("another source was not answered")
	}
	// Those who share the flooder's address can still sign in.
	f.run([]string{"mallory", "REGISTER"}, nil)
	if told := f.told(); !slices.Equal(told, []string{"send  401 (REGISTER) to mallory"}) {
		t.Errorf("beyond the allowance: %q", told)
	}
	f.finish()
}

// slowLog stores nothing until it is let go.
type slowLog struct {
	*eventlog.Memory
	letGo chan struct{}
}

func (l slowLog) Append(ctx context.Context, aggregate string, last uint64, data []byte) (uint64, error) {
	<-l.letGo
	return l.Memory.Append(ctx, aggregate, last, data)
}

// census is a network that counts the first lines of what is sent.
type census struct {
	mu     sync.Mutex
	starts map[string]int
}

func (n *census) Send(_ events.Hop, data []byte, _ func(error)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.starts[readText(data).start]++
}

func (*census) Shun(events.Hop) {}
func (*census) Behind() bool    { return false }

func (*census) HopsTo(string) ([]events.Hop, error) {
	return []events.Hop{{Transport: events.UDP, Remote: addresses["bob"], Local: nodeAddress}}, nil
}

func startOn(t *testing.T, c *config.Config, log eventlog.Log, network Network) *Node {
	t.Helper()
	n := New(Options{
		Name: "n", Roster: roster.New(c), Log: log, Views: new(views.Views), Logger: slog.New(failOnLog{t: t}),
		CatchUp: func(context.Context) error { return nil },
	})
	n.Start(network)
	return n
}

func offerCall(n *Node, id, more string) {
	alice := dialog{radio: "alice"}
	alice.dial(id)
	n.Receive(alice.request("INVITE").carry(alice.sdpPart("same"), infoPart("<session-type>private</session-type>"+more), listPart("bob")).bytes(), alice.hop())
}

// With real goroutines: a backlog is refused at once, emergencies aside, and calls that are decided together keep to the limit.
func TestABurstWhileTheLogIsSlow(t *testing.T) {
	c := configWith(t, "limits: {calls: 100}\nalice: {also: [emergency-private-call]}")
	synctest.Test(t, func(t *testing.T) {
		log, network := slowLog{eventlog.NewMemory(), make(chan struct{})}, &census{starts: map[string]int{}}
		n := startOn(t, c, log, network)
		defer n.Close()
		for i := range newWorkBacklogMax + 10 {
			offerCall(n, fmt.Sprint("burst-", i), "")
		}
		synctest.Wait()
		offerCall(n, "emergency", "<emergency-ind>true</emergency-ind>")
		synctest.Wait()
		if got := fmt.Sprint(network.starts); got != "map[SIP/2.0 500 Server Internal Error:10]" {
			t.Errorf("before anything is stored: %s", got)
		}
		close(log.letGo)
		synctest.Wait()
		if got := network.starts["SIP/2.0 100 Trying"]; got != 100 || n.lastEmergency.Load() == 0 ||
			network.starts["SIP/2.0 500 Server Internal Error"] != newWorkBacklogMax+11-100 {
			t.Errorf("in the end: %v", network.starts)
		}
	})
}

func TestANameThatIsUsedAgainIsAnotherCall(t *testing.T) {
	first, second := scene.New(t), scene.New(t)
	first.Invite("alice", "bob").Answer().HangUp()
	second.Invite("alice", "bob")
	n := New(Options{Roster: roster.New(config.Example()), Views: new(views.Views)})
	var want aggregates.Call
	for i, r := range append(first.Records(), second.Records()...) {
		n.Observe(uint64(i+1), r)
	}
	want.Apply(second.Records()[0])
	if got := n.actors[first.Entries[0].Aggregate].call; !reflect.DeepEqual(got, &want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
