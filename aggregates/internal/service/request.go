package service

import (
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/aggregates/internal/step"
	"github.com/mcptt/mcptt/events"
)

// Decide adds to s what follows from an input to the aggregate of a MESSAGE that came in, and
// leaves the courier as it is. It reports false if the input is not this aggregate's.
func (c Courier) Decide(s *step.Step, input events.Input) bool {
	s.Apply = func(e events.Event) { c.Apply(e) }
	switch in := input.(type) {
	case events.RequestReceived:
		if c.Started() || s.Facts.Service == nil {
			return false
		}
		c.accept(s, &in)
		return true
	case events.TakenOver:
		return true
	}
	return c.Take(s, input)
}

func (c *Courier) accept(s *step.Step, in *events.RequestReceived) {
	m, f := &in.Request, s.Facts.Service
	r := &rules.Request{Message: m, Admission: s.Facts.Admission, Service: f}
	refusal, refused := rules.Inspect(m)
	if !refused {
		refusal, refused = rules.CheckService(r)
	}
	if refused {
		rules.Refuse(s, m, in.Reply, refusal)
		return
	}
	e := &Errand{
		ServiceRequested: events.ServiceRequested{Type: r.ServiceType(), Sender: r.Caller.ID, Request: m.Answerable(), Reply: in.Reply},
		Info:             *m.Info, Parts: m.Parts, MaxForwards: m.MaxForwards - 1, FirstLeg: events.CallerLeg + 1,
	}
	if r.Partner == "" || e.Info.ForwardReason == "" {
		e.Info.ForwardReason = events.ForwardManual
	}
	for kind, failed := range [...]bool{m.Info.TransferOutcome == "fail", m.Info.ForwardOutcome == "fail"} {
		if failed && r.Partner == "" { // Whether or not the requester can be told.
			kinds := [...]events.MappingKind{events.TransferMapping, events.ForwardingMapping}
			s.Record(events.MappingDropped{Kind: kinds[kind], User: r.Caller.ID, By: f.Recipient.ID, Target: f.Target})
		}
	}
	if refusal, refused = Check(f, e); refused {
		rules.Refuse(s, m, in.Reply, refusal)
		return
	}
	c.Deliver(s, f, e)
}
