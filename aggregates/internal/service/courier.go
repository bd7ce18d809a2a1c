package service

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/leg"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// answerWait leaves the sender, who gives up after twice this, time to hear the outcome (RFC 4320 §4.2).
const answerWait = leg.Timeout / 2

// Courier takes one MESSAGE to a user's clients, or to a partner. The first 2xx or 6xx completes it.
type Courier struct {
	errand    *events.ServiceRequested
	mapping   *events.Mapping
	open      []events.MessageSent
	refusal   *events.Message // The last that came from a client.
	completed bool
}

// Apply folds an event, if it is one of the courier's. It changes nothing in place.
func (c *Courier) Apply(e events.Event) {
	without := func(id events.LegID) []events.MessageSent {
		return slices.DeleteFunc(slices.Clone(c.open), func(sent events.MessageSent) bool { return sent.Leg == id })
	}
	switch e := e.(type) {
	case events.ServiceRequested:
		c.errand = new(e)
	case events.MappingStored:
		c.mapping = new(e.Mapping)
	case events.MessageSent:
		c.open = append(without(e.Leg), e)
	case events.MessageAnswered:
		c.open = without(e.Leg)
		if e.Status >= 300 && !rules.Undelivered(e.Status) {
			c.refusal = cmp.Or(e.Response, &events.Message{Status: e.Status})
		}
	case events.ServiceCompleted:
		c.completed = true
	}
}

// Started reports whether it has had an errand.
func (c *Courier) Started() bool { return c.errand != nil }

// Deadlines gives each running timer to visit.
func (c *Courier) Deadlines(visit func(events.Timer, time.Time)) {
	for _, sent := range c.open {
		visit(events.Timer{Name: events.TimerResponse, Leg: sent.Leg, Method: events.MethodMessage, CSeq: 1}, sent.AnswerBy)
	}
}

func (c *Courier) sent(branch string) (events.MessageSent, bool) {
	if i := slices.IndexFunc(c.open, func(sent events.MessageSent) bool { return strings.EqualFold(sent.Branch, branch) }); i >= 0 {
		return c.open[i], true
	}
	return events.MessageSent{}, false
}

// Awaits reports whether a message is one of its own that is unanswered.
func (c *Courier) Awaits(m events.Send) bool {
	_, open := c.sent(m.Branch)
	return open && m.Status == 0
}

// dispatch numbers its legs from first.
func (c *Courier) dispatch(s *step.Step, first events.LegID, ways []events.Binding, maxForwards int) {
	for i, to := range ways {
		c.send(s, events.MessageSent{Leg: first + events.LegID(i), To: to, CallID: s.Token(), Tag: s.Token(), MaxForwards: maxForwards})
	}
}

func (c *Courier) send(s *step.Step, e events.MessageSent) {
	if e.Branch, e.AnswerBy = s.Branch(), s.Now.Add(answerWait); len(e.To.Others) > 0 {
		e.AnswerBy = s.Now.Add(leg.FailOverWait)
	}
	s.Record(e)
	s.Send(e.Leg, e.To.Hop, &events.Message{
		Method: events.MethodMessage, URI: e.To.Contact, Route: e.To.Routes, MaxForwards: e.MaxForwards, Via: leg.Via(e.To.Hop, e.Branch), Branch: e.Branch,
		From: events.Party{Address: c.errand.Content.Asserted[0], Tag: e.Tag}, To: events.Party{Address: "<" + e.To.Identity + ">"},
		CallID: e.CallID, CSeq: 1, ForMCPTT: true, Supported: leg.Always, Content: c.errand.Content,
	})
}

// Take handles an input, and reports whether it is the courier's. The step must apply its events to c.
func (c *Courier) Take(s *step.Step, input events.Input) bool {
	if len(c.open) == 0 {
		return false
	}
	switch in := input.(type) {
	case events.ResponseReceived:
		sent, open := c.sent(in.Response.Branch)
		if open = open && leg.Answers(&in, sent.To.Hop, sent.To.Partner); open {
			c.answered(s, sent, &in.Response)
		}
		return open
	case events.SendFailed:
		sent, open := c.sent(in.Branch)
		if hop := &sent.To.Hop; open && hop.OrUDP {
			hop.Transport, hop.OrUDP = events.UDP, false
			c.send(s, sent)
		} else if open {
			c.answered(s, sent, new(events.Message))
		}
		return open
	case events.TimerFired:
		i := slices.IndexFunc(c.open, func(sent events.MessageSent) bool { return sent.Leg == in.Timer.Leg })
		if i >= 0 {
			c.answered(s, c.open[i], new(events.Message))
		}
		return i >= 0
	}
	return false
}

// answered takes a response, or an empty one for silence.
func (c *Courier) answered(s *step.Step, sent events.MessageSent, response *events.Message) {
	status := response.Status
	switch others := sent.To.Others; {
	case status/100 == 1:
		s.Ignore("a provisional response that nothing waits for")
		return
	case (status == 0 || status == 503) && len(others) > 0:
		s.Record(events.LegFailedOver{Leg: sent.Leg, Server: sent.To.Hop})
		sent.To.Hop, sent.To.Others = others[0], append([]events.Hop(nil), others[1:]...)
		sent.To.Contact, sent.To.Hop.Contact = cmp.Or(others[0].Contact, sent.To.Contact), ""
		c.send(s, sent)
		return
	}
	answer := events.MessageAnswered{Leg: sent.Leg, Status: status}
	decides := status/100 == 2 || status >= 600 || len(c.open) == 1 // RFC 3261 §16.7 step 5.
	if !c.completed && !decides && !rules.Undelivered(status) && s.InFormat2() {
		answer.Response = c.relayed(s, response)
	}
	s.Record(answer)
	switch {
	case c.completed || !decides:
	case status/100 == 2:
		c.complete(s, &events.Message{Status: 200})
	case rules.Undelivered(status) && c.refusal != nil:
		c.complete(s, c.relayed(s, c.refusal))
	default:
		c.complete(s, c.relayed(s, response))
	}
}

// relayed returns what the sender gets of a refusal, or of silence.
func (c *Courier) relayed(s *step.Step, refusal *events.Message) *events.Message {
	m := &events.Message{Method: events.MethodMessage, Status: rules.Relayable(refusal.Status)}
	m.Warnings, m.Parts = refusal.Warnings, refusal.Parts
	if refusal.Info != nil {
		m.Info = new(rules.WithoutClaims(*refusal.Info))
		m.Info.SessionType, m.Info.AmbientType = "", ""
		rules.Vouch(m.Info, c.errand.Sender, c.errand.Recipient)
	}
	if s.InFormat2() { // The refusals that release 1.0 recorded must still give the same bytes.
		m.RetryAfter = refusal.RetryAfter
		if m.Status == refusal.Status {
			m.Reason = refusal.Reason
		}
	}
	return m
}

func (c *Courier) complete(s *step.Step, final *events.Message) {
	if m := c.mapping; m != nil && final.Status != 200 {
		s.Record(events.MappingDropped{ID: m.ID, Kind: m.Kind, User: m.User, By: m.By, Target: m.Target})
	}
	s.Record(events.ServiceCompleted{Status: final.Status})
	if c.errand.Request != nil {
		rules.Answer(s, c.errand.Request, c.errand.Reply, final)
	}
}
