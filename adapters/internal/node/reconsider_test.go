package node

import (
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/roster"
	"github.com/mcptt/mcptt/adapters/internal/stored"
	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
)

// Each call is made under every configuration. Its record from any one of them must predict the outcome under each other.
func TestReconsiderPredictsCallsToAnAlias(t *testing.T) {
	aliases := func(ofDuty, ofCar string) string {
		return "aliases:\n- {id: 'sip:duty@mcptt.example.org', users: ['sip:bob@mcptt.example.org']" + ofDuty + "}\n" +
			"- {id: 'sip:car7@mcptt.example.org', users: ['sip:alice@mcptt.example.org']" + ofCar + "}\n"
	}
	mayCall := func(name string) string {
		return "alice: {also: [request-first-to-answer-call], may-call: ['" + idOf(name) + "']}"
	}
	calls := []string{"alice INVITE to=duty to-alias=true own-alias=car7", "alice INVITE to=duty to-alias=true own-alias=car7 type=first-to-answer"}
	cases := []struct {
		config   string
		warnings [2]int
	}{
		{aliases("", "") + mayCall("duty"), [2]int{0, 0}},
		{aliases("", "") + mayCall("bob"), [2]int{0, 0}},
		{aliases("", "") + mayCall("carol"), [2]int{144, 153}},
		{aliases("", ", may-call: ['sip:desk@mcptt.example.org']") + mayCall("duty"), [2]int{171, 171}},
		{aliases(", may-be-called-by: ['sip:desk@mcptt.example.org']", "") + mayCall("duty"), [2]int{172, 172}},
	}
	for i, call := range calls {
		for _, then := range cases {
			record := firstRecordOf(t, then.config, "bob/a ACTIVATE duty", call)
			if refused, _ := stored.First[events.CallRefused](record); refused.Warning != then.warnings[i] {
				t.Errorf("%s gets warning %d, want %d, under\n%s", call, refused.Warning, then.warnings[i], then.config)
			}
			for _, now := range cases {
				facts := Reconsider(record, roster.New(configWith(t, now.config)))
				decision, _ := new(aggregates.Call).Decide(record.Input, facts, record.Time)
				refused, _ := stored.First[events.CallRefused](&events.Record{Events: decision.Events})
				if refused.Warning != now.warnings[i] {
					t.Errorf("%s under\n%s\npredicts warning %d, want %d, under\n%s", call, then.config, refused.Warning, now.warnings[i], now.config)
				}
			}
		}
	}
}

// firstRecordOf plays commands under a configuration, and returns the first record of the last call.
func firstRecordOf(t *testing.T, config string, commands ...string) (first *events.Record) {
	f := newFlow(t)
	f.run([]string{"config"}, []string{config})
	for _, command := range commands {
		f.run(strings.Fields(command), nil)
	}
	for _, r := range f.audit.records {
		if has[events.CallRequested](r) {
			first = r
		}
	}
	return first
}
