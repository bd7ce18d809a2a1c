package tests

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// evidence is what the peers saw of a load, and what the log says. All is by the caller's Call-ID.
type evidence struct {
	callers, callees map[string]sighting
	logged           map[string][]loggedCall
}

type loggedCall struct {
	answers int      // How often it was answered.
	legs    string   // Their states in the end.
	takenIn []string // At each takeover: from whom, and the legs' states.
}

const bothClosed = "closed closed"

// gather reads every call's records through a node, which also checks their hash chains.
func (l *load) gather(n *node) evidence {
	e := evidence{callers: map[string]sighting{}, callees: map[string]sighting{}, logged: map[string][]loggedCall{}}
	for i := range l.callers {
		maps.Copy(e.callers, l.callers[i].notes())
		maps.Copy(e.callees, l.callees[i].notes())
	}
	for _, c := range n.history() {
		e.logged[c.SIPCallID] = append(e.logged[c.SIPCallID], replayed(n.records(c.ID)))
	}
	return e
}

func replayed(records []*events.Record) (c loggedCall) {
	var state aggregates.Call
	for _, r := range records {
		if !aggregates.IsCall(r.Aggregate) {
			continue
		}
		if claim, ok := r.Input.(events.TakenOver); ok {
			c.takenIn = append(c.takenIn, claim.From+": "+c.legs)
		}
		for _, e := range r.Events {
			if _, ok := e.(events.CallAnswered); ok {
				c.answers++
			}
		}
		state.Apply(r)
		var legs []string
		for _, leg := range state.Legs() {
			legs = append(legs, string(leg.State))
		}
		c.legs = strings.Join(legs, " ")
	}
	return c
}

// discrepancies lists the calls on which the peers and the log disagree, or which either left unfinished.
func (e evidence) discrepancies() (all []string) {
	ids := slices.Concat(slices.Collect(maps.Keys(e.callers)), slices.Collect(maps.Keys(e.callees)), slices.Collect(maps.Keys(e.logged)))
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		caller, callee, logged := e.callers[id], e.callees[id], e.logged[id]
		if problem := discrepancy(caller, callee, logged); problem != "" {
			all = append(all, fmt.Sprintf("%s %s: the caller saw %v, the callee %v, and the log has %+v", id, problem, caller, callee, logged))
		}
	}
	return all
}

func discrepancy(caller, callee sighting, logged []loggedCall) string {
	answers := 0
	if caller.has("answered") {
		answers = 1
	}
	switch {
	case caller.has("refused") && len(logged)+len(callee) > 0:
		return "was refused and yet went on"
	case caller.has("refused"):
		return ""
	case len(logged) != 1:
		return "is not in the log exactly once"
	case logged[0].answers != answers:
		return "has the wrong number of answers"
	case !caller.has("ended") || !callee.has("released") || logged[0].legs != bothClosed:
		return "was not ended on both legs"
	}
	return ""
}

func (e evidence) count(what string) (n int) {
	for _, seen := range e.callers {
		if seen.has(what) {
			n++
		}
	}
	return n
}

// wantTakeovers checks that the faults met calls of each of the nodes, and calls in each of the states.
func (e evidence) wantTakeovers(t testing.TB, nodes []string, states ...string) {
	t.Helper()
	var claims []string
	for _, calls := range e.logged {
		claims = append(claims, calls[0].takenIn...)
	}
	slices.Sort(claims)
	all := "\n" + strings.Join(slices.Compact(claims), "\n")
	wantAll(t, all, states...)
	for _, name := range nodes {
		wantAll(t, all, "\n"+name+": ")
	}
}

// check stops the load, and holds what its peers saw against the log.
func (l *load) check(n *node) evidence {
	l.t.Helper()
	l.stop()
	e := l.gather(n)
	l.t.Logf("%d calls: %d answered, %d refused, %d of those for overload", len(e.callers), e.count("answered"), e.count("refused"), e.count("overloaded"))
	if found := e.discrepancies(); len(found) > 0 || e.count("answered") == 0 {
		l.t.Errorf("%d discrepancies:\n%s", len(found), strings.Join(found[:min(len(found), 20)], "\n"))
	}
	return e
}

func TestCheckerFindsEachDiscrepancy(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[string]func(evidence){
		"":             func(evidence) {},
		"exactly once": func(e evidence) { delete(e.logged, "c") },
		"log exactly":  func(e evidence) { e.logged["c"] = slices.Repeat(e.logged["c"], 2) },
		"of answers":   func(e evidence) { e.logged["c"][0].answers = 0 },
		"both legs":    func(e evidence) { e.logged["c"][0].legs = "closed connected" },
		"on both":      func(e evidence) { delete(e.callees["c"], "released") },
		"not ended":    func(e evidence) { delete(e.callers["c"], "ended") },
		"yet went on":  func(e evidence) { e.callers["c"] = sighting{"refused": 1} },
		"unseen was":   func(e evidence) { e.logged["unseen"] = []loggedCall{{legs: bothClosed}} },
	} {
		e := evidence{
			callers: map[string]sighting{"c": {"answered": 1, "ended": 2}}, callees: map[string]sighting{"c": {"released": 2}},
			logged: map[string][]loggedCall{"c": {{answers: 1, legs: bothClosed}}},
		}
		spoil(e)
		if got := strings.Join(e.discrepancies(), "\n"); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("want %q, got %q", want, got)
		}
	}
}
