package radio_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/amrwb"
	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/internal/outside"
)

const mcpttService = "P-Preferred-Service: urn:urn-7:3gpp-service.ims.icsi.mcptt\r\n"

// judge has tshark and xmllint look at what the radios have sent. The schemas have no poc-settings.
func (n *network) judge() {
	n.mu.Lock()
	defer n.mu.Unlock()
	outside.CheckSIP(n.t, n.sent)
	var calls [][]byte
	for _, m := range n.sent {
		if !bytes.HasPrefix(m, []byte("PUBLISH")) {
			calls = append(calls, m)
		}
	}
	outside.CheckBodies(n.t, calls)
}

func (n *network) fullRequest(session bool) *person {
	alice := n.signIn("alice", func(o *radio.Options) { o.Session, o.Keys = session, n.common.Keys })
	bob := n.signIn("bob")
	n.ok(alice.Activate(n.ctx, "duty"))
	n.ok(alice.Locate(n.ctx, -45, -90))
	_, theirs := alice.connect(bob, radio.Request{As: "duty", Mode: radio.Manual, Talk: true, Alert: true, Priority: new(uint8(7))})
	s := theirs.Status()
	n.want("what bob is shown", []any{s.Peer, s.Alias, s.Emergency, s.Encrypted}, []any{id("alice"), id("duty"), true, true})
	return alice
}

var described = []string{
	"<session-type>private</session-type>", "<user-requested-priority>7<", "<mcpttURI>" + id("duty") + "</mcpttURI></functional-alias-URI>",
	"<mcpttBoolean>true</mcpttBoolean></emergency-ind>", "<mcpttBoolean>true</mcpttBoolean></alert-ind>", "a=key-mgmt:mikey ", "mc_implicit_request",
}

// 45° S and 90° W are half of the range, with the sign bit, and three quarters of it in two's complement (TS 23.032 §6.1).
var located = []string{`ReportType="Emergency"`, "<threebytes>12582912</threebytes></latitude>", "<threebytes>12582912</threebytes></longitude>"}

func TestAnInviteHasAllThatTheClauseAsks(t *testing.T) {
	n := newNetwork(t)
	n.common.Keys = must(keys.NewLab("kms.example.org"))
	invite := n.fullRequest(false).last("> INVITE")
	n.wantAll(invite, "INVITE sip:mcptt@example.org SIP/2.0", "P-Preferred-Identity: <sip:alice@example.org>", mcpttService,
		`>;+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`, "Accept-Contact: *;+g.3gpp.mcptt;require;explicit",
		`Accept-Contact: *;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt";require;explicit`,
		"\r\nAnswer-Mode: Manual", "Resource-Priority: mcpttp.15", "Supported: timer", "Content-Disposition: recipient-list", `<entry uri="`+id("bob")+`"`,
		"RTP/SAVP", "i=speech", "AMR-WB/16000", " udp MCPTT")
	n.wantAll(invite, append(described, located...)...)
	n.judge()
}

func TestAReferHasAllThatTheClauseAsks(t *testing.T) {
	n := newNetwork(t)
	n.common.Keys = must(keys.NewLab("kms.example.org"))
	alice := n.fullRequest(true)
	refer, session := alice.last("> REFER"), alice.last("> INVITE")
	field := func(m, pattern string) string { return regexp.MustCompile(pattern).FindStringSubmatch(m)[1] }
	n.wantAll(refer, "Refer-Sub: false", "Supported: norefersub", "Require: multiple-refer", mcpttService, "P-Preferred-Identity: <sip:alice@example.org>",
		"Target-Dialog: "+field(session, `Call-ID: (\S+)`)+";", "Refer-To: <cid:"+field(refer, `Content-ID: <(.*)>`)+">", "Resource-Priority: mcpttp.15")
	n.wantAll(refer, append(located, "REFER "+field(alice.last("> ACK"), `ACK (\S+)`)+" ")...)
	entry := must(url.QueryUnescape(field(refer, `<entry uri="(.*?)"`)))
	n.wantAll(entry, append(described, id("bob")+"?", "Answer-Mode=Manual")...)
	outside.CheckXML(t, [][]byte{[]byte(field(entry, `(<mcpttinfo.*</mcpttinfo>)`))})
	n.judge()
}

func TestPrivateCall(t *testing.T) {
	bothWays(t, func(n *network) {
		n.common.Keys = must(keys.NewLab("kms.example.org"))
		alice, bob, carol := n.signIn("alice"), n.signIn("bob"), n.signIn("carol", func(o *radio.Options) { o.AutoAnswer = true })
		for _, request := range []radio.Request{{}, {Talk: true}, {FullDuplex: true}, {Unencrypted: true}} {
			ours, theirs := alice.connect(bob, request)
			n.want("encryption", []bool{ours.Status().Encrypted, theirs.Status().Encrypted}, []bool{!request.Unencrypted, !request.Unencrypted})
			n.converse(ours, theirs)
			n.ok(theirs.HangUp())
			n.awaitEnd(ours)
			n.ok(ours.Err())
		}
		for callee, mode := range map[*person]radio.Mode{carol: "", bob: radio.Forced} {
			ours, err := alice.Call(n.ctx, radio.Request{To: []string{callee.Status().User}, Mode: mode})
			n.ok(err)
			n.eventually("the callee", func() bool { calls := callee.Status().Calls; return len(calls) == 1 && calls[0].Status().Connected })
			theirs := callee.Status().Calls[0]
			n.converse(ours, theirs)
			n.ok(ours.HangUp())
			n.awaitEnd(theirs)
		}
		n.judge()
	})
}

func TestCallsThatComeToNothing(t *testing.T) {
	bothWays(t, func(n *network) {
		alice, bob, erin := n.signIn("alice"), n.signIn("bob"), n.signIn("erin")
		_, err := erin.Call(n.ctx, radio.Request{To: []string{"bob"}})
		n.wantRefusal(err, 403, 107)

		outcome := alice.dial(radio.Request{To: []string{"bob"}})
		n.ok(bob.await(radio.Incoming).Call.HangUp())
		if _, err = outcome(); n.common.Session {
			n.want("a failure", errors.Is(err, radio.ErrFailed), true)
		} else {
			n.wantRefusal(err, 480, 110)
		}

		ctx, giveUp := context.WithCancel(n.ctx)
		go func() { _, _ = alice.Call(ctx, radio.Request{To: []string{"bob"}}) }()
		ringing := bob.await(radio.Incoming).Call
		giveUp()
		n.awaitEnd(ringing)
		n.converse(alice.connect(bob, radio.Request{}))
	})
}

func TestFirstToAnswer(t *testing.T) {
	bothWays(t, func(n *network) {
		n.common.Keys = must(keys.NewLab("kms.example.org"))
		alice, bob, carol := n.signIn("alice"), n.signIn("bob"), n.signIn("carol")
		n.ok(errors.Join(bob.Activate(n.ctx, "medic"), carol.Activate(n.ctx, "medic")))
		for _, request := range []radio.Request{{To: []string{"bob", "carol"}}, {To: []string{"medic"}, ToAlias: true, Type: radio.FirstToAnswer}} {
			outcome := alice.dial(request)
			lost, won := bob.await(radio.Incoming).Call, carol.answer()
			ours, err := outcome()
			n.ok(err)
			n.want("the winner", []any{ours.Status().Peer, ours.Status().Encrypted}, []any{id("carol"), true})
			n.awaitEnd(lost)
			n.converse(ours, won)
			n.ok(ours.HangUp())
			n.awaitEnd(won)
		}
		n.converse(alice.connect(bob, radio.Request{Type: radio.FirstToAnswer}))
		n.judge()
	})
}

func TestAKeyOfAnotherKMSFailsTheCall(t *testing.T) {
	bothWays(t, func(n *network) {
		withOwnKMS := func(o *radio.Options) { o.Keys = must(keys.NewLab("kms.example.org")) }
		alice, bob := n.signIn("alice", withOwnKMS), n.signIn("bob", withOwnKMS)
		n.signIn("carol", withOwnKMS)
		_, err := alice.Call(n.ctx, radio.Request{To: []string{"bob"}, Alert: true, OnDemand: true})
		n.wantRefusal(err, 488, 136)
		n.want("the alert", alice.Status().Alert, false)
		n.ok(alice.EndEmergency(n.ctx))

		outcome := alice.dial(radio.Request{To: []string{"bob", "carol"}})
		theirs := bob.answer()
		_, err = outcome()
		n.want("the caller's error", errors.Is(err, radio.ErrKey), true)
		n.awaitEnd(theirs)
		n.wantAll(alice.last(map[bool]string{true: "> REFER", false: "> BYE"}[n.common.Session]), "I_MESSAGE failed</release-reason>")
	})
}

func TestAFaultWithKeysFailsOnlyTheCall(t *testing.T) {
	n := newNetwork(t)
	alice := n.signIn("alice", func(o *radio.Options) { o.Keys = must(keys.NewLab("kms.example.org")) })
	bob := n.signIn("bob", func(o *radio.Options) {
		o.Keys, o.Logger = struct{ keys.Source }{}, slog.New(slog.DiscardHandler) // Each of its methods panics.
	})
	_, err := alice.Call(n.ctx, radio.Request{To: []string{"bob"}})
	n.wantRefusal(err, 488, 136)
	_, err = bob.Call(n.ctx, radio.Request{To: []string{"alice"}})
	n.wantAll(fmt.Sprint(err), "an internal fault")
}

func TestAmbientListening(t *testing.T) {
	n := newNetwork(t)
	frames, _ := utterance()
	room := amrwb.Magic + strings.Repeat(string(frames[0]), 3000)
	n.common.Keys = must(keys.NewLab("kms.example.org"))
	alice, bob := n.signIn("alice"), n.signIn("bob", func(o *radio.Options) { o.Microphone = strings.NewReader(room) })
	bob.await(radio.Online)

	listening, err := alice.Call(n.ctx, radio.Request{To: []string{"bob"}, Type: radio.Listen})
	n.ok(err)
	n.want("what is heard", n.hear(listening), frames[0])
	n.want("the listener may talk", listening.Press(n.ctx) == nil, false)
	n.want("bob's calls", len(bob.Status().Calls), 0)
	n.wantAll(alice.last("> INVITE"), "Priv-Answer-Mode: Auto", "<ambient-listening-type>remote-init<", "a=recvonly")
	n.ok(listening.HangUp())
	bob.last("< BYE")
	n.want("bob's events", len(bob.Events()), 0)

	heard, err := bob.Call(n.ctx, radio.Request{To: []string{"alice"}, Type: radio.BeHeard})
	n.ok(err)
	listening = alice.await(radio.Incoming).Call
	n.want("what is heard", n.hear(listening), frames[0])
	n.ok(heard.HangUp())
	n.awaitEnd(listening)
	n.want("bob's events", len(bob.Events()), 0)
	n.judge()
}

func TestEmergencyWithinACall(t *testing.T) {
	bothWays(t, func(n *network) {
		alice, bob := n.signIn("alice"), n.signIn("bob")
		ours, theirs := alice.connect(bob, radio.Request{})
		n.ok(theirs.Press(n.ctx))
		n.ok(ours.Declare(n.ctx, true))
		e := bob.await(radio.Emergency)
		n.want("what bob is shown", []string{e.User, e.Text}, []string{id("alice"), "alert"})
		n.want("alice's states", []bool{alice.Status().Emergency, alice.Status().Alert, ours.Status().Emergency}, []bool{true, true, true})
		n.converse(ours, theirs) // She takes the floor from him.

		n.ok(ours.CancelEmergency(n.ctx))
		bob.await(radio.EmergencyOver)
		n.wantAll(alice.last("> INVITE"), "Resource-Priority: mcpttp.4", "false</mcpttBoolean></emergency-ind>", "false</mcpttBoolean></alert-ind>")
		n.want("the states", []bool{alice.Status().Emergency, alice.Status().Alert, theirs.Status().Emergency}, []bool{false, false, false})
		n.judge()
	})
}

func TestHoldAndTheQueue(t *testing.T) {
	n := newNetwork(t)
	alice, bob := n.signIn("alice"), n.signIn("bob")
	ours, theirs := alice.connect(bob, radio.Request{})
	n.ok(ours.Hold(n.ctx, true))
	n.want("hold", bob.await(radio.Hold).Text, "on")
	n.ok(ours.Hold(n.ctx, false))
	n.want("hold", bob.await(radio.Hold).Text, "off")

	n.ok(ours.Press(n.ctx))
	n.want("the talker", bob.await(radio.Talking).User, id("alice"))
	granted := make(chan error)
	go func() { granted <- theirs.Press(n.ctx) }()
	bob.await(radio.Queued)
	ours.Release()
	n.ok(<-granted)
	n.converse(theirs, ours)
}
