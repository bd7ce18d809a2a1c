package session

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/call"
	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// The client's own calls: TS 24.379 §11.1.1.3.1.2.

// refer takes a REFER, which makes a call or leaves one.
func (d *decision) refer(in *events.RequestReceived) {
	m := &in.Request
	switch refusal, refused := d.checkRefer(m); {
	case refused:
		if refusal.Status == 481 && d.client().Owns(m) { // That would end the session (RFC 3261 §12.2.1.2).
			refusal.Status = 403
		}
		d.s.Record(events.RequestRefused{Method: m.Method, Refusal: refusal})
		if response, sender := rules.Response(d.s, m, refusal), d.s.Facts.Admission.Caller; sender != nil && sender.ID == d.Opened.User {
			d.respond(m, in.Reply, response)
		} else { // Another must not use up the client's numbers.
			rules.Answer(d.s, m, in.Reply, response)
		}
	case m.Refer.Release != "": // §6.3.2.1.7.
		d.respond(m, in.Reply, &events.Message{Status: 200})
		d.leave(events.CauseHungUp, 486, m.Content)
	default:
		d.dial(in)
	}
}

func (d *decision) checkRefer(m *events.Message) (events.Refusal, bool) {
	sender, release := d.s.Facts.Admission.Caller, m.Refer.Release
	refusal, refused := rules.Inspect(m)
	if d.client().Owns(m) {
		refusal, refused = d.client().Check(m)
	}
	switch {
	case refused:
		return refusal, true
	case sender == nil && release != "":
		return rules.UnknownReleaser, true
	case sender == nil:
		return rules.UnknownCaller.At("11.1.1.3.1.2 step 3").Refusal, true
	case !d.namedBy(m):
		return rules.NoSession, true
	case sender.ID != d.Opened.User:
		return rules.NotOwnSession, true
	case release == "":
		return rules.SessionInUse, d.call() != nil
	}
	// Until it has had Connect, a client knows no identity for the call that it wants to leave.
	return rules.NoCallToRelease, d.call() == nil || d.informed && !strings.EqualFold(release, d.identity(d.use.Leg))
}

// namedBy takes the tags of Target-Dialog in either order: clients differ on whose is "local".
func (d *decision) namedBy(m *events.Message) bool {
	callID, ours, peer := d.client().Dialog()
	named := m.Refer.Dialog
	is := func(a, b string) bool { return strings.EqualFold(a, ours) && strings.EqualFold(b, peer.Tag) }
	return d.client().Owns(m) || named.CallID == callID && (is(named.LocalTag, named.RemoteTag) || is(named.RemoteTag, named.LocalTag))
}

// respond answers the client's REFER. There is never a subscription: the outcome comes on the media plane (RFC 4488).
func (d *decision) respond(refer *events.Message, reply events.Hop, m *events.Message) {
	if d.client().Owns(refer) { // Its number is now the dialog's last (RFC 3261 §12.2.2).
		d.s.Record(events.ResponseSent{Transaction: events.Transaction{Leg: events.CallerLeg, Method: refer.Method, CSeq: refer.CSeq}, Status: m.Status})
	}
	if m.Status == 200 {
		m.NoSubscription, m.Supported = true, []string{"norefersub"}
	}
	rules.Answer(d.s, refer, reply, m)
}

func (d *decision) answerRefer(m *events.Message) {
	if refer := d.use.Refer; refer != nil {
		d.s.Record(events.ReferAnswered{Status: m.Status})
		d.respond(refer, d.use.Reply, m)
	}
}

// dial sends the INVITE of §6.3.2.1.4. The REFER's response waits for the call to say whether a rule refuses it.
func (d *decision) dial(in *events.RequestReceived) {
	m, id, terms := &in.Request, d.lastLeg+1, d.Opened.Terms
	content := d.s.Storable(m.Refer.Call)
	content.Asserted, content.Location = []string{"<" + d.Opened.Identity + ">"}, cmp.Or(content.Location, m.Location)
	content.Privacy = d.privacy(m.Content, m.Refer.Call)
	if content.Parts = slices.Concat(content.Parts, m.Parts); len(m.Priority) > 0 {
		content.Priority = m.Priority
	}
	offer, asksFloor := d.standing, d.Opened.AsksFloor
	if content.SDP != nil {
		offer, asksFloor = content.SDP, content.SDP.ImplicitRequest
	}
	content.SDP = plan.Shown(offer, events.Showing{
		OneCodec: true, Request: asksFloor, NoFloor: offer.Control.Off, For: &offer.Control,
	})

	d.s.Record(events.LegOpened{
		Leg: id, CallID: m.CallID, Local: events.Party{Address: content.Asserted[0], Tag: d.s.Token()},
		Peer: events.Peer{Party: events.Party{Address: "<" + terms.Service + ">"}, Target: terms.Service, Hop: events.Inside},
	})
	d.s.Record(events.SessionEngaged{
		Leg: id, Type: call.TypeOf(&events.Message{Content: content}), Emergency: content.Info != nil && rules.IsTrue(content.Info.Emergency),
		Refer: m.Answerable(), Reply: in.Reply, ToAlias: content.Info != nil && rules.IsTrue(content.Info.ToAlias),
	})
	d.call().Invite(d.s, events.Offer{
		Content: content, MaxForwards: max(m.MaxForwards-1, 0), Timer: events.SessionTimer{Expires: uint32(terms.Session.Seconds())},
	})
}

// answered connects the client to the call that it asked for. A key that came in the answer goes first.
func (d *decision) answered(ok *events.Message) {
	d.s.Record(events.MediaDescribed{Leg: d.use.Leg, SDP: ok.SDP})
	connect := d.connect()
	connect.AnswerState = ok.AnswerState
	if ok.Info != nil {
		connect.Invited = ok.Info.CalledParty
	}
	announced := slices.IndexFunc(ok.Warnings, call.AnnouncesInfo)
	if announced >= 0 { // Connect has room for one warning.
		connect.Warning = ok.Warnings[announced].Text
	} else if len(ok.Warnings) > 0 {
		connect.Warning = ok.Warnings[len(ok.Warnings)-1].Text
	}
	keyed := d.use.Type == events.FirstToAnswer && plan.KeyIn(ok.SDP) != ""
	if keyed {
		d.s.Record(events.ConnectHeld{Signal: connect})
	} else {
		d.send(connect, 1)
	}
	switch {
	case d.use.Emergency && announced >= 0: // The INFO is awaited.
	case d.use.Emergency:
		d.confirm(&events.Info{Emergency: new(true)})
	case keyed:
		d.confirm(nil)
	}
}

// inform takes the INFO that says what became of an alert.
func (d *decision) inform(in *events.RequestReceived) {
	d.call().Answer(d.s, in, &events.Message{Status: 200})
	d.confirm(in.Request.Info)
}

// confirm sends the re-INVITE of §6.3.2.1.8.6 with info, and otherwise that of §6.3.2.1.8.7.
func (d *decision) confirm(info *events.Info) {
	content := d.farewell()
	if content.Info, content.SDP = info, d.toward(d.client()); d.held != nil {
		content.SDP.Show.Key = plan.KeyIn(d.call().SDP())
	}
	if info != nil && rules.IsTrue(info.Emergency) {
		content.Priority = []string{d.Opened.Terms.EmergencyPriority}
	}
	d.s.Record(events.OfferOwed{Offer: &events.Offer{Content: content}})
}

// confirmed takes the client's response to that.
func (d *decision) confirmed(o *leg.Outcome) {
	const triesMax = 3
	switch offer := o.Offer; {
	case d.call() == nil:
	case o.Response.Status == rules.Glare.Status && offer.Retries < triesMax:
		offer.Retries++
		wait := time.Duration(d.s.Between(0, 200)) * 10 * time.Millisecond // RFC 3261 §14.1.
		d.s.Record(events.OfferOwed{Offer: &offer, After: d.s.Now.Add(wait)})
	case d.held == nil || offer.Content.SDP.Show.Key == "":
	case o.Response.Status < 300:
		d.send(*d.held, 1)
	default:
		d.disconnect(events.CauseKeyFailure, 480, nil)
	}
}

// failed passes on a refusal: in the REFER's response if that is still to come, and otherwise by Disconnect.
func (d *decision) failed(response *events.Message) {
	if d.use.Refer == nil {
		d.disconnect(events.CauseDeclined, 0, causeOfStatus(response.Status))
		return
	}
	final := &events.Message{Status: response.Status, Content: response.Content}
	if final.Status == 300 {
		final.Contact = d.identity(d.use.Leg)
	}
	d.answerRefer(final)
	d.s.Record(events.SessionFreed{})
}
