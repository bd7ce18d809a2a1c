package radio_test

import (
	"errors"
	"net"
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/adapters/service"
)

func background(f func() error) <-chan error {
	done := make(chan error, 1)
	go func() { done <- f() }()
	return done
}

// callWith returns the radio's connected call with a user, once there is one.
func (p *person) callWith(name string) (found *radio.Call) {
	p.t.Helper()
	p.eventually("a call with "+name, func() bool {
		for _, call := range p.Status().Calls {
			if s := call.Status(); s.Connected && s.Peer == id(name) {
				found = call
			}
		}
		return found != nil
	})
	return found
}

func TestACallToAnAliasFollowsThe300(t *testing.T) {
	bothWays(t, func(n *network) {
		n.common.Keys = must(keys.NewLab("kms.example.org"))
		alice, bob := n.signIn("alice"), n.signIn("bob")
		n.ok(bob.Activate(n.ctx, "duty"))
		n.want("a second holder's failure", errors.Is(alice.Activate(n.ctx, "duty"), radio.ErrFailed), true)
		ours, theirs := alice.connect(bob, radio.Request{To: []string{"duty"}, ToAlias: true})
		alice.last("< SIP/2.0 300 ")
		n.want("the call", []any{ours.Status().Peer, ours.Status().Encrypted}, []any{id("bob"), true})
		n.converse(ours, theirs)
		n.ok(bob.Activate(n.ctx))
		n.want("bob's aliases", bob.Status().Aliases, "[]")
		n.judge()
	})
}

func TestTransfer(t *testing.T) {
	bothWays(t, func(n *network) {
		n.common.Keys = must(keys.NewLab("kms.example.org"))
		alice, bob, carol := n.signIn("alice"), n.signIn("bob"), n.signIn("carol")
		first, his := alice.connect(bob, radio.Request{})
		transferred := background(func() error { return his.Transfer(n.ctx, "carol", false) })
		hers := carol.answer()
		n.ok(<-transferred)
		n.awaitEnd(first, his)
		n.converse(alice.callWith("carol"), hers)
		n.judge()
	})
}

func TestAnnouncedTransferReplacesTheConsultation(t *testing.T) {
	n := newNetwork(t)
	alice, bob, carol := n.signIn("alice"), n.signIn("bob"), n.signIn("carol")
	first, his := alice.connect(bob, radio.Request{})
	n.ok(his.Hold(n.ctx, true))
	consulting, consulted := bob.connect(carol, radio.Request{Consult: true})
	n.ok(his.Transfer(n.ctx, "carol", false))
	n.converse(alice.callWith("carol"), carol.callWith("alice"))
	n.wantAll(carol.last("< INVITE"), "\r\nReplaces: ")
	n.awaitEnd(first, his, consulting, consulted)
	n.judge()
}

func TestForwarding(t *testing.T) {
	bothWays(t, func(n *network) {
		n.common.Keys = must(keys.NewLab("kms.example.org"))
		alice, bob, carol, dave := n.signIn("alice"), n.signIn("bob"), n.signIn("carol"), n.signIn("dave")
		ours, hers := alice.connect(carol, radio.Request{To: []string{"chief"}})
		n.awaitEnd(dave.await(radio.Incoming).Call)
		n.want("who has answered", ours.Status().Peer, id("carol"))
		if !n.common.Session {
			n.wantAll(alice.last("> INVITE"), "<forwarding-sequence-number>2<", "<forwarding-immediate-list>", "<forwarding-other-list>")
		}
		n.converse(ours, hers)
		n.ok(ours.HangUp())
		n.awaitEnd(hers)

		outcome := alice.dial(radio.Request{To: []string{"bob"}})
		n.ok(bob.await(radio.Incoming).Call.Forward(n.ctx, "carol", false))
		hers = carol.answer()
		ours, err := outcome()
		n.ok(err)
		n.converse(ours, hers)
		n.judge()
	})
}

func TestCallBackAndRemoteStart(t *testing.T) {
	n := newNetwork(t)
	alice, bob, carol := n.signIn("alice"), n.signIn("bob"), n.signIn("carol")
	n.ok(alice.AskCallBack(n.ctx, "bob", "high"))
	n.want("the urgency", bob.await(radio.CallBack).Text, "high")
	n.ok(alice.CancelCallBack(n.ctx, "bob"))
	n.want("whom to call", bob.Status().CallBacks, "[]")
	n.ok(alice.AskCallBack(n.ctx, "bob", "low"))
	n.want("whom to call", bob.Status().CallBacks, []string{id("alice")})
	his, _ := bob.connect(alice, radio.Request{})
	n.want("whom to call", bob.Status().CallBacks, "[]")
	n.ok(his.HangUp())

	n.ok(alice.StartRemotely(n.ctx, radio.RemoteStart{User: "bob", Target: "carol", Mode: radio.Manual}))
	hers := carol.answer()
	n.converse(bob.callWith("carol"), hers)
	n.want("a call to nobody", errors.Is(alice.StartRemotely(n.ctx, radio.RemoteStart{User: "bob", Target: "nobody"}), radio.ErrFailed), true)
	n.judge()
}

func TestACallOverTCPOutlivesARestartOfTheService(t *testing.T) {
	n := newNetwork(t)
	n.common.Transport = "tcp"
	alice, bob := n.signIn("alice"), n.signIn("bob")
	ours, theirs := alice.connect(bob, radio.Request{})
	n.options.SIP = n.node.SIPAddress()
	n.ok(n.node.Close())
	n.node = must(service.Start(n.ctx, n.options))
	n.converse(ours, theirs)
	n.ok(ours.HangUp())
	n.awaitEnd(theirs)
	n.converse(bob.connect(alice, radio.Request{}))
}

func TestOnlyTheServerCanMakeARadioAnswer(t *testing.T) {
	n := newNetwork(t)
	alice, bob := n.signIn("alice"), n.signIn("bob")
	ours, _ := alice.connect(bob, radio.Request{})
	invite := strings.TrimPrefix(bob.last("< INVITE"), "< ")
	_, address, _ := strings.Cut(strings.Split(strings.Fields(invite)[1], ";")[0], "@")
	n.ok(ours.HangUp())

	// The same INVITE from another host and then from the server's, as two new calls.
	for _, from := range []string{"127.0.0.2", "127.0.0.1"} {
		conn := must(net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(from)}, must(net.ResolveUDPAddr("udp", address))))
		must(conn.Write([]byte(strings.NewReplacer("z9hG4bK", "z9hG4bK"+from, "Call-ID: ", "Call-ID: "+from, "sip:alice@mcptt", "sip:from"+from[8:]+"@mcptt").Replace(invite))))
		conn.Close()
	}
	n.want("the caller", bob.await(radio.Incoming).User, id("from1"))
}
