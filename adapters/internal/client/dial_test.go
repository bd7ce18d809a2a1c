package client

import (
	"errors"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
	"github.com/mcptt/mcptt/events"
)

const keyReason = "map[release-reason:authentication of the MIKEY-SAKE I_MESSAGE failed]"

func TestCommencementModes(t *testing.T) {
	for mode, want := range map[string]string{"": "|", Manual: "|Manual", Automatic: "|Auto", Forced: "Auto|"} {
		bothWays(t, Settings{}, func(r *rig, method string) {
			r.dial(Wish{Mode: mode})
			r.want(mode, r.sent(method).Get("Priv-Answer-Mode")+"|"+r.sent(method).Get("Answer-Mode"), want)
		})
	}
}

func TestWhatACallSays(t *testing.T) {
	bothWays(t, Settings{}, func(r *rig, method string) {
		r.Aliases = []Alias{{"car7", Activated}, {"car8", "activating"}}
		r.dial(Wish{As: "car7", Priority: new(0)})
		r.want("private", r.sent(method).Info, Info{"session-type": "private", "functional-alias-URI": "car7", "user-requested-priority": "0", "forwarding-sequence-number": "0"})
		r.reply(method, &Message{Status: 403})

		r.dial(Wish{Type: FirstToAnswer, To: []string{"duty"}, ToAlias: true, As: "car8", Priority: new(9), Mode: Forced})
		r.want("to an alias", r.sent(method).Info, Info{"session-type": "first-to-answer", "call-to-functional-alias-ind": "true", "user-requested-priority": "9"})
		r.want("its mode", r.sent(method).Get("Priv-Answer-Mode"), "")
		r.reply(method, &Message{Status: 403})

		r.dial(Wish{Type: FirstToAnswer, To: []string{"bob", "carol"}, As: "car7"})
		r.want("to several", r.sent(method).Info["functional-alias-URI"]+r.send(method).Message.List[1].URI, "car7carol")
	})
}

func anyone(string) bool { return true }

func profile(rights ...events.Right) *Profile {
	return &Profile{Rights: append(rights, events.RightPrivateCall), EmergencyTo: func(u string) bool { return u == "bob" }, AlertTo: anyone, TransferTo: anyone}
}

func TestProfileIsCheckedFirst(t *testing.T) {
	bothWays(t, Settings{Profile: profile()}, func(r *rig, _ string) {
		for _, kind := range []string{FirstToAnswer, Listen, BeHeard} {
			r.do(func() {
				_, err := r.Dial(Wish{Type: kind, To: []string{"bob"}})
				r.want(kind, errors.Is(err, ErrNotAuthorised), true)
			})
		}
		r.want("sent", r.told(), "[]")
	})
	for _, c := range []struct {
		profile  *Profile
		to, want string
	}{
		{profile(events.RightAlert), "bob", "warning calling||"},
		{profile(events.RightEmergencyCall, events.RightAlert), "carol", "warning calling||"},
		{profile(events.RightEmergencyCall), "bob", "warning calling|true|"},
		{profile(events.RightEmergencyCall, events.RightAlert), "bob", "calling|true|true"},
	} {
		bothWays(t, Settings{Profile: c.profile}, func(r *rig, method string) {
			r.dial(Wish{To: []string{c.to}, Emergency: true, Alert: true})
			info := r.sent(method).Info
			r.want("shown, emergency-ind, alert-ind", r.shown()+"|"+info["emergency-ind"]+"|"+info["alert-ind"], c.want)
		})
	}
}

func TestLocationWithAnImplicitRequest(t *testing.T) {
	for _, c := range []struct {
		talk    bool
		profile *Profile
		want    bool
	}{{true, profile(events.RightLocationWhenTalking), true}, {true, profile(), false}, {false, profile(events.RightLocationWhenTalking), false}} {
		r := newRig(t, Settings{Profile: c.profile})
		r.dial(Wish{Talk: c.talk})
		r.want("implicit", r.sent("INVITE").SDP.Implicit, c.talk)
		r.want("location", r.sent("INVITE").Report != nil, c.want)

		r = newRig(t, Settings{Profile: c.profile, SessionService: "sip:session@x"}) // Its clause asks for no right.
		r.dial(Wish{Talk: c.talk})
		r.want("embedded SDP", r.sent("REFER").SDP != nil && r.sent("REFER").SDP.Implicit, c.talk)
		r.want("location by REFER", r.send("REFER").Message.Report != nil, c.talk)
	}
}

func TestEmergencyOnDemand(t *testing.T) {
	r := newRig(t, Settings{})
	call := r.dial(Wish{Emergency: true, Alert: true})
	m := r.sent("INVITE")
	r.want("priority and report", []any{m.Get("Resource-Priority"), m.Report.Emergency}, "[mcpttp.15 true]")
	r.wantStates(call, "2 4 2")
	r.reply("INVITE", warning(200, "149 SIP INFO request pending"))
	r.wantStates(call, "3 2 2")
	r.request(&Message{Method: "INFO", Dialog: call.dialog, Info: Info{"alert-ind": "false"}})
	r.want("another package", r.response().Status, 469)
	r.request((&Message{Method: "INFO", Dialog: call.dialog, Info: Info{"alert-ind": "false"}}).With("Info-Package", "g.3gpp.mcptt-info"))
	r.wantStates(call, "3 2 1")
	r.want("shown", r.shown(), "calling connected emergency warning")

	next := r.dial(Wish{To: []string{"carol"}}) // The emergency state is still set.
	r.want("the next call", r.sent("INVITE").Info["emergency-ind"]+r.sent("INVITE").Info["alert-ind"], "truefalse")
	r.reply("INVITE", &Message{Status: 403})
	r.wantStates(next, "1 1 1")

	r.do(func() { r.CancelEmergency(call, ignore) })
	r.wantStates(call, "3 3 1")
	r.want("its cancel", r.sent("INVITE").Get("Resource-Priority")+r.sent("INVITE").Info["emergency-ind"], "mcpttp.4false")
	r.reply("INVITE", &Message{Status: 200})
	r.wantStates(call, "1 1 1")
	r.want("the emergency state", r.InEmergency, false)
}

func TestEmergencyOnASession(t *testing.T) {
	for alert, want := range map[string]string{"no body": "3 2 3", "": "3 2 3", "true": "3 2 3", "false": "3 2 1"} {
		r := newRig(t, Settings{SessionService: "sip:session@x"})
		call := r.dial(Wish{Emergency: true, Alert: true})
		r.want("Resource-Priority", r.send("REFER").Message.Get("Resource-Priority"), "mcpttp.15")
		r.reply("REFER", &Message{Status: 200})
		r.signal(mcpt.Connect, "one")
		r.wantStates(call, "2 4 2")
		info := Info{"emergency-ind": "true"}
		if info.put("alert-ind", alert); alert == "no body" {
			info = nil
		}
		r.onSession((&Message{Method: "INVITE", SDP: relay(), Info: info}).With("Resource-Priority", "mcpttp.15"))
		r.wantStates(call, want)
		r.want("the answer", []any{r.response().Status, r.response().SDP.Speech}, []any{200, r.session.line.Speech})
	}
	for _, fail := range []func(*rig){
		func(r *rig) { r.reply("REFER", &Message{Status: 403}) },
		func(r *rig) { r.signal(mcpt.Disconnect, "one") },
	} {
		r := newRig(t, Settings{SessionService: "sip:session@x"})
		call := r.dial(Wish{Emergency: true, Alert: true})
		fail(r)
		r.wantStates(call, "1 1 1")
	}
}

func TestTheCallerMakesTheKey(t *testing.T) {
	bothWays(t, Settings{HasKeys: true}, func(r *rig, method string) {
		r.dial(Wish{To: []string{"duty"}, ToAlias: true})
		r.want("to an alias", r.sent(method).SDP.Key == nil, true)
		r.reply(method, &Message{Status: 300, Info: Info{"mcptt-request-uri": "carol"}})
		r.want("to its holder", []any{string(r.sent(method).SDP.Key), r.sent(method).SDP.Secure}, "[for carol true]")
	})
}

func TestA300IsFollowed(t *testing.T) {
	bothWays(t, Settings{}, func(r *rig, method string) {
		call := r.dial(Wish{To: []string{"duty"}, ToAlias: true, Emergency: true})
		r.want("the flag", r.sent(method).Info["call-to-functional-alias-ind"], "true")
		holder := redirection("carol")
		r.reply(method, holder)
		r.want("list", r.send(method).Message.List[0].URI, "carol")
		r.want("info", r.sent(method).Info, Info{
			"session-type": "private", "called-functional-alias-URI": "duty", "forwarding-sequence-number": "0", "emergency-ind": "true", "alert-ind": "false",
		})
		r.reply(method, redirection("dave"))
		r.want("a second", r.send(method).Message.List[0].URI+r.sent(method).Info["called-functional-alias-URI"], "daveduty")
		for range redirectionsMax - 2 {
			r.reply(method, holder)
		}
		r.want("at the limit", call.Err, nil)
		r.reply(method, holder)
		r.want("one too many", call.Err, "300 ")
	})
}

func redirection(to string) *Message {
	return &Message{Status: 300, Info: Info{"mcptt-request-uri": to}}
}

func TestA300IsFollowedWithoutAnAlias(t *testing.T) {
	bothWays(t, Settings{HasKeys: true}, func(r *rig, method string) {
		call := r.dial(Wish{})
		r.reply(method, redirection("carol"))
		r.want("list and key", r.send(method).Message.List[0].URI+" "+string(r.sent(method).SDP.Key), "carol for carol")
		r.want("info", r.sent(method).Info, Info{"session-type": "private", "forwarding-sequence-number": "0"})

		r.reply(method, warning(480, "175 call is forwarded"))
		r.message("carol", forwarding("carol", "immediate", "dave"))
		r.reply(method, redirection("erin"))
		r.want("after a forwarding", r.sent(method).Info, Info{"session-type": "private", "forwarding-sequence-number": "1", "call-forwarding-ind": "true"})

		r.reply(method, &Message{Status: 300})
		r.want("with nobody named", []any{call.Peer, call.Err}, "[erin 300 ]")
	})
	for kind, want := range map[string]string{FirstToAnswer: "carol", Listen: "bob", BeHeard: "bob", GroupCall: "bob"} {
		r := newRig(t, Settings{})
		call := r.dial(Wish{Type: kind})
		r.reply("INVITE", redirection("carol"))
		r.want(kind, []any{call.Peer, call.Phase == Over}, []any{want, want == "bob"})
	}
}

func TestAReInviteForOurOwnCallIsAccepted(t *testing.T) {
	for caller, want := range map[string]int{"": 200, "alice": 200, "carol": 486} {
		r := newRig(t, Settings{SessionService: "sip:session@x"})
		r.dial(Wish{})
		r.onSession(&Message{Method: "INVITE", SDP: relay(), Info: Info{"session-type": "private", "mcptt-calling-user-id": caller}})
		r.want("from "+caller, r.response().Status, want)
	}
}

func TestOneTargetOfFirstToAnswerIsCalledOnDemand(t *testing.T) {
	r := newRig(t, Settings{SessionService: "sip:session@x"})
	r.dial(Wish{Type: FirstToAnswer})
	r.want("sent", r.told(), "[INVITE]")
}

func TestTheWinnersKey(t *testing.T) {
	wish := Wish{Type: FirstToAnswer, To: []string{"bob", "carol"}, Emergency: true, Alert: true}
	for key, good := range map[string]bool{"carol": true, "mallory": false, "": false} {
		answer := relay()
		if key != "" {
			answer.Key = []byte(key)
		}
		r := newRig(t, Settings{HasKeys: true})
		call := r.dial(wish)
		r.reply("INVITE", &Message{Status: 200, SDP: answer})
		if good {
			r.want("connected to", []any{call.Connected, call.Peer, call.Encrypted}, "[true carol true]")
			r.wantStates(call, "3 2 3")
		} else {
			r.want("BYE", last(r, func(Release) bool { return true }).Info, keyReason)
			r.want("connected", []any{call.Connected, errors.Is(call.Err, ErrKey)}, "[false true]")
			r.wantStates(call, "1 1 1")
		}

		r = newRig(t, Settings{HasKeys: true, SessionService: "sip:session@x"})
		if call = r.dial(wish); key != "" {
			r.onSession(&Message{Method: "INVITE", SDP: answer, Info: Info{"emergency-ind": "true"}})
			r.want("the re-INVITE", r.response().Status, 200)
		}
		if r.signal(mcpt.Connect, "one"); good {
			r.want("connected to", []any{call.Connected, call.Peer}, "[true carol]")
			r.wantStates(call, "3 2 3")
		} else {
			r.want("REFER", r.sent("REFER").Info, keyReason)
			r.wantStates(call, "1 1 1")
		}
	}
}

func TestWhatACallerIsShown(t *testing.T) {
	r := newRig(t, Settings{})
	call := r.dial(Wish{Type: FirstToAnswer, To: []string{"bob", "carol"}})
	r.reply("INVITE", &Message{Status: 183})
	taken := mcpt.Message{Type: mcpt.FloorTaken, Fields: []mcpt.Field{mcpt.Text(mcpt.GrantedParty, "carol")}}
	r.do(func() { r.Control(call.line.ID, relayFloor, taken) }) // It has overtaken the 200.
	r.do(func() { r.Control(call.line.ID, relay().Speech, mcpt.Message{Type: mcpt.FloorIdle}) })
	r.reply("INVITE", (&Message{Status: 200, SDP: relay(), Info: Info{"mcptt-called-party-id": "carol"}}).With("P-Answer-State", "Unconfirmed"))
	r.want("shown", r.shown(), "calling ringing connected talking")
	connected := last(r, func(n Notice) bool { return n.Kind == NoticeConnected })
	r.want("who, and how", connected.User+" "+connected.Text, "carol Unconfirmed")
}

func TestALostSessionIsReplaced(t *testing.T) {
	r := newRig(t, Settings{SessionService: "sip:session@x"})
	call := r.dial(Wish{})
	r.reply("REFER", &Message{Status: 481})
	r.reply("INVITE", &Message{Status: 200, SDP: relay()})
	r.want("connected on demand", call.Connected, true)
	r.wait(sessionRetry)
	r.want("a new session", r.sent("INVITE").URI, "sip:session@x")
}

func TestSigningInAgain(t *testing.T) {
	r := newRig(t, Settings{})
	r.wait(registrationLife * time.Second / 2)
	r.want("a refresh has no token", r.sent("REGISTER").Info, Info{})
	r.reply("REGISTER", &Message{Status: 200})
	r.want("the publication's", r.sent("PUBLISH").Get("SIP-If-Match"), "tag")
	r.reply("PUBLISH", &Message{Status: 412})
	r.want("the binding is gone", r.sent("REGISTER").Info["mcptt-access-token"], "token")
	r.told()
	for _, wait := range []time.Duration{2, 4, 8, 16, 32, 60, 60} {
		r.reply("REGISTER", &Message{Status: 503})
		r.wait(wait*time.Second - 1)
		r.want("too soon", r.told(), "[]")
		r.wait(1)
		r.want("the next try", r.told(), "[REGISTER]")
	}
	r.want("shown", r.shown(), "offline")
}

func TestEachTargetIsAuthorisedForAnEmergency(t *testing.T) {
	bothWays(t, Settings{Profile: profile(events.RightEmergencyCall)}, func(r *rig, method string) {
		r.dial(Wish{Emergency: true, To: []string{"duty"}, ToAlias: true})
		r.reply(method, &Message{Status: 300, Info: Info{"mcptt-request-uri": "bob"}})
		r.want("to bob", []string{r.sent(method).Info["emergency-ind"], r.shown()}, "[true calling calling]")
		r.reply(method, warning(480, "175 call is forwarded"))
		r.message("bob", forwarding("bob", "immediate", "carol"))
		r.want("to carol", []string{r.sent(method).Info["emergency-ind"], r.shown()}, "[ calling calling warning calling]")
	})
}

func TestAnEncryptedCallToAnAliasNeedsThe300(t *testing.T) {
	bothWays(t, Settings{HasKeys: true}, func(r *rig, method string) {
		call := r.dial(Wish{To: []string{"duty"}, ToAlias: true})
		if r.reply(method, &Message{Status: 200, SDP: relay()}); method == "REFER" {
			r.signal(mcpt.Connect, "one")
		}
		r.want("the call", []bool{call.Connected, errors.Is(call.Err, ErrKey)}, "[false true]")
	})
}

func TestACallOfWhichNothingComesIsGivenUp(t *testing.T) {
	bothWays(t, Settings{}, func(r *rig, _ string) {
		call := r.dial(Wish{})
		r.wait(ringMax)
		r.want("the call", call.Err, "408 nothing has come of the call")
	})
}

func TestAnEmergencyCallRingsOnASession(t *testing.T) {
	r := newRig(t, Settings{SessionService: "sip:session@x"})
	r.onSession(&Message{Method: "INVITE", SDP: relay(), Info: Info{"session-type": "private", "mcptt-calling-user-id": "bob", "emergency-ind": "true"}})
	r.want("the radio", []any{r.told(), r.shown()}, "[[180] incoming emergency]")
}

func TestAGroupsEmergencyEndsWithItsCallAndItsAlertByMessage(t *testing.T) {
	r := newRig(t, Settings{})
	call := r.connect(Wish{Type: GroupCall, To: []string{"fire"}, Emergency: true, Alert: true})
	r.do(func() { _ = r.HangUp(call) })
	r.do(func() { r.EndEmergency(ignore) })
	r.reply("MESSAGE", &Message{Status: 200})
	r.want("the alert", []any{r.sent("MESSAGE").Info["mcptt-request-uri"], r.GroupAlert}, []any{"fire", NoAlert})
	g := r.connect(Wish{Type: GroupCall, To: []string{"fire"}, ImminentPeril: true}).Group
	r.want("MEG and MIG", []PriorityState{g.MEG, g.MIG}, []PriorityState{NoEmergency, InProgress})
}

func TestAliasesAreAskedForAgainWithALostBinding(t *testing.T) {
	r := newRig(t, Settings{})
	r.do(func() { r.Activate([]string{"duty"}, false, ignore) })
	r.request(&Message{Method: "NOTIFY", Dialog: r.watch.dialog, Presence: &Presence{Request: r.watch.request, Aliases: []Alias{{"duty", Activated}}}})
	r.wait(registrationLife / 2 * time.Second)
	r.reply("REGISTER", &Message{Status: 200})
	r.reply("PUBLISH", &Message{Status: 412})
	r.reply("REGISTER", &Message{Status: 200})
	r.told()
	r.reply("PUBLISH", &Message{Status: 200})
	r.want("what is sent, and held", []any{r.told(), r.Held()}, "[[SUBSCRIBE PUBLISH] []]")
}

func TestAnAnswerOutdatesAForwarding(t *testing.T) {
	r := newRig(t, Settings{SessionService: "sip:session@x"})
	call := r.dial(Wish{})
	r.message("bob", forwarding("bob", "no-answer", "carol"))
	r.signal(mcpt.Connect, "one")
	r.signal(mcpt.Disconnect, "one", mcpt.Number(mcpt.ReasonCause, 4))
	r.want("the call", []any{call.Phase, call.Peer}, []any{Over, "bob"})
}

func TestASessionWithoutFloorControlIsNotKept(t *testing.T) {
	r := newRig(t, Settings{SessionService: "sip:session@x"})
	r.onSession(&Message{Method: "BYE"})
	r.wait(sessionRetry)
	r.reply("INVITE", &Message{Status: 200, SDP: &SDP{Speech: relayFloor, Payload: 99}})
	r.want("a session", r.HasSession(), false)
}
