package client

import (
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

func forwarding(by, reason, target string) Info {
	return Info{
		"request-type": "forward-private-call-request", "forwarding-reason": reason, "forwarded-by-mcptt-id": by, "forwarded-by-functional-alias": "desk",
		"forwarding-target-orig-id": "duty", "forwarding-target-is-functional-alias": "true", "forwarding-target-id": target,
	}
}

func (r *rig) wantOutcome(to string, want Info) {
	r.t.Helper()
	m := r.sent("MESSAGE")
	r.want("the outcome", []any{m.URI, m.List[0].URI, m.Info}, []any{"sip:pf@x", to, want})
	r.want("its service", m.Get("P-Preferred-Service")+" "+m.Get("Accept-Contact"), icsi+" *;"+MCPTTTag+";require;explicit, *;"+ServiceTag+";require;explicit")
}

func TestForwardingInEitherOrder(t *testing.T) {
	bothWays(t, Settings{}, func(r *rig, method string) {
		forwarded := warning(480, "175 call is forwarded")
		r.Aliases = []Alias{{"car7", Activated}}
		r.dial(Wish{Mode: Forced, As: "car7", Priority: new(3)})
		r.reply(method, forwarded)
		r.message("bob", forwarding("bob", "immediate", "carol"))
		r.message("carol", forwarding("carol", "no-answer", "dave"))
		r.want("before its 480", r.send(method).Message.List[0].URI, "carol")
		r.reply(method, forwarded)

		m := r.sent(method)
		r.want("target and mode", r.send(method).Message.List[0].URI+m.Get("Priv-Answer-Mode"), "daveAuto")
		r.want("info", m.Info, Info{
			"session-type": "private", "call-forwarding-ind": "true", "call-to-functional-alias-ind": "false", "forwarding-sequence-number": "2",
			"functional-alias-URI": "car7", "user-requested-priority": "3",
		})
		entry := func(number, by, target string) Info {
			return Info{
				"uri-entry": "alice", "forwarding-sequence-number": number, "forwarded-by-mcptt-id": by, "forwarded-by-functional-alias": "desk",
				"forwarding-target-orig-id": "duty", "forwarding-target-is-functional-alias": "true", "forwarding-target-id": target,
			}
		}
		other := entry("2", "carol", "dave")
		other["forwarding-reason"] = "no-answer"
		r.want("the lists", [][]Info{m.Immediate, m.Other}, [][]Info{{entry("1", "bob", "carol")}, {other}})

		r.reply(method, &Message{Status: 486})
		r.wantOutcome("carol", Info{"response-type": "forward-private-call-response", "forwarding-call-outcome": "fail", "mcptt-called-party-id": "dave"})
	})
}

func TestForwardingWithOnlyOneOfItsMessages(t *testing.T) {
	bothWays(t, Settings{}, func(r *rig, method string) {
		call := r.dial(Wish{})
		r.reply(method, warning(480, "175 call is forwarded"))
		r.wait(forwardWait)
		r.wantOutcome("bob", Info{"response-type": "forward-private-call-response", "forwarding-call-outcome": "fail"})
		r.want("the call", call.Err, "480, warning 175: call is forwarded")

		r.message("bob", forwarding("bob", "immediate", "carol"))
		r.want("for no call", r.response().Status, 480)

		r.dial(Wish{})
		r.message("bob", forwarding("bob", "manual-input", "carol"))
		r.wait(forwardWait)
		r.want("with no 480", r.sent("INVITE").List[0].URI, "carol")
	})
}

func TestForwardingAfterDisconnect(t *testing.T) {
	r := newRig(t, Settings{SessionService: "sip:session@x"})
	call := r.dial(Wish{})
	r.signal(mcpt.Disconnect, "one")
	r.message("bob", forwarding("bob", "immediate", "carol"))
	r.signal(mcpt.Disconnect, "one") // A repeat is not about the new call.
	r.signal(mcpt.Connect, "two")
	r.want("connected to", []any{call.Connected, call.Peer}, "[true carol]")
	r.wantOutcome("bob", Info{"response-type": "forward-private-call-response", "forwarding-call-outcome": "success", "mcptt-called-party-id": "carol"})
}

func TestBeingTransferred(t *testing.T) {
	request := func() Info {
		return Info{"request-type": "transfer-private-call-request", "mcptt-called-party-id": "carol", "replaces-header-value": "id;to-tag=a;from-tag=b"}
	}
	bothWays(t, Settings{}, func(r *rig, method string) {
		r.message("bob", request())
		r.want("by a stranger", r.told(), "[480]")
		r.Aliases = []Alias{{"car7", Activated}}
		r.connect(Wish{Mode: Forced, OnDemand: true, As: "car7", Priority: new(3)})
		r.told()
		r.message("bob", request())
		r.want("the 200 goes first", r.told(), "[200 "+method+"]")
		m := r.sent(method)
		r.want("fields", m.Get("Replaces")+" "+m.Get("Priv-Answer-Mode"), "id;to-tag=a;from-tag=b Auto")
		r.want("info", m.Info, Info{
			"session-type": "private", "call-transfer-ind": "true", "forwarding-sequence-number": "0", "functional-alias-URI": "car7", "user-requested-priority": "3",
		})
		if method == "INVITE" {
			r.reply(method, &Message{Status: 180})
		} else {
			r.signal(mcpt.Connect, "one")
		}
		r.wantOutcome("bob", Info{"response-type": "transfer-private-call-response", "transfer-call-outcome": "success", "mcptt-called-party-id": "carol"})
	})
}

func TestAFailedTransferKeepsTheCall(t *testing.T) {
	r := newRig(t, Settings{})
	call, outcomes := r.connect(Wish{}), 0
	transfer := func() {
		r.do(func() {
			r.Transfer(call, "carol", false, func(err error) {
				outcomes++
				r.want("failed", err != nil, true)
			})
		})
	}
	transfer()
	r.message("mallory", Info{"response-type": "transfer-private-call-response", "transfer-call-outcome": "success"})
	r.message("bob", Info{"response-type": "transfer-private-call-response", "transfer-call-outcome": "fail"})
	transfer()
	r.wait(outcomeWait)
	r.want("outcomes, and the call", []any{outcomes, call.Phase}, []any{2, Active})
}

func TestRemoteStart(t *testing.T) {
	for mode, want := range map[string]string{"": "|", "manual-mode": "|Manual", "auto-mode": "|Auto", "force-auto-mode": "Auto|"} {
		bothWays(t, Settings{}, func(r *rig, method string) {
			r.message("bob", Info{
				"request-type": "remotely-initiated-private-call-request", "mcptt-called-party-id": "carol", "ric-commencement-mode": mode,
				"notify-remote-user": "false", "ric-app-level-priority": "mcpttp.7",
			})
			m := r.sent(method)
			r.want(mode, m.Get("Priv-Answer-Mode")+"|"+m.Get("Answer-Mode"), want)
			r.want("marks", m.Info["remotely-initiated-call-request-ind"]+m.Get("Resource-Priority"), "truemcpttp.7")

			r.message("carol", forwarding("carol", "immediate", "dave"))
			r.reply(method, warning(480, "175 call is forwarded"))
			r.want("when forwarded", r.sent(method).Info["remotely-initiated-call-request-ind"], "true")
			r.want("shown", r.shown(), "")
		})
	}
}

func TestATransferKeepsTheRemoteStartFlag(t *testing.T) {
	r := newRig(t, Settings{})
	r.message("bob", Info{"request-type": "remotely-initiated-private-call-request", "mcptt-called-party-id": "carol"})
	r.reply("INVITE", &Message{Status: 200, SDP: relay()})
	r.message("carol", Info{"request-type": "transfer-private-call-request", "mcptt-called-party-id": "dave"})
	m := r.sent("INVITE")
	r.want("target and flag", m.List[0].URI+m.Info["remotely-initiated-call-request-ind"], "davetrue")
}
