package feed

import (
	"fmt"
	"slices"

	"github.com/mcptt/mcptt/aggregates"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/projections"
)

// translator turns records into events. It remembers only live calls, each of which
// can be rebuilt from its own records. That is what lets a reader start anywhere in the log.
type translator struct {
	source string
	calls  map[string]*call // By aggregate.
}

type call struct {
	projections.Call
	declarers []string // Of its emergency.
	visitors  []string // Partners' users, whose alerts end with it.
}

// telling is the translation of one record.
type telling struct {
	*events.Record
	sequence uint64
	source   string
	call     *call // Empty unless the record is that of a live call or its floor.
	told     []*Event
}

// callOf returns the aggregate of the call that a record may be about, or "".
func callOf(aggregate string) string {
	if aggregates.IsCall(aggregate) {
		return aggregate
	}
	return aggregates.Beside(aggregate)
}

func (t *translator) translate(sequence uint64, r *events.Record) []*Event {
	s := telling{Record: r, sequence: sequence, source: t.source, call: t.calls[callOf(r.Aggregate)]}
	if s.call == nil {
		s.call = new(call)
	}
	if aggregates.IsCall(r.Aggregate) {
		if s.followCall(); s.call.Live() {
			t.calls[r.Aggregate] = s.call
		} else {
			delete(t.calls, r.Aggregate)
		}
	}
	for _, e := range r.Events {
		s.ofEmergency(e)
		s.ofUser(e)
		s.ofCall(e)
	}
	s.followRegistrations()
	return s.told
}

func (s *telling) tell(kind, what string, data any, users ...string) {
	users = slices.DeleteFunc(users, func(user string) bool { return user == "" })
	slices.Sort(users)
	s.told = append(s.told, &Event{
		Cursor: Cursor{s.sequence, uint16(len(s.told)), s.Time.UnixMicro()}, Kind: kind, What: what, Data: data,
		Users: slices.Compact(users), Secret: s.call.Type == events.AmbientListening, source: s.source,
	})
}

func (s *telling) parties() []string {
	return append([]string{s.call.Caller, s.call.AnsweredBy}, s.call.Callees...)
}

// followCall tells of the call once, as it stands after the record.
func (s *telling) followCall() {
	before, now := s.call.Call, &s.call.Call
	what := "changed"
	switch now.Apply(s.Record); {
	case now.ID == "":
		return
	case now.State == projections.CallActive && before.State != now.State:
		what = "answered"
	case now.State != before.State:
		what = string(now.State)
	case now.Node == before.Node && now.Emergency == before.Emergency && slices.Equal(now.HeldBy, before.HeldBy):
		return
	}
	s.tell("call", what, *now, s.parties()...)
}

func (s *telling) ofCall(event events.Event) {
	redirect := func(what string, m Mapping) {
		if m.Kind != events.AliasMapping {
			s.tell(string(m.Kind), what, m, m.User, m.Target, m.By)
		}
	}
	switch e := event.(type) {
	case events.FloorChanged:
		if s.call.Live() { // The floor's last records can come after the end.
			s.tell("floor", string(e.Change), Floor{s.call.ID, e.User, e.Why}, s.parties()...)
		}
	case events.MappingStored:
		redirect("requested", MappingOf(e.Mapping))
	case events.MappingUsed:
		m := MappingOf(e.Mapping)
		m.NewCall = s.call.ID
		redirect("followed", m)
	case events.MappingDropped:
		redirect("failed", Mapping{Kind: e.Kind, User: e.User, Target: e.Target, By: e.By})
	}
}

func (s *telling) ofEmergency(event events.Event) {
	c := s.call
	tell := func(what string, e Emergency) {
		e.Call = c.ID
		s.tell("emergency", what, e, append(s.parties(), e.User)...)
	}
	raise := func(what string, e Emergency) { // An emergency and its alert are one alarm.
		e.Alarm = events.Hash(fmt.Append(nil, s.Aggregate, s.Number, e.User))[:16]
		tell(what, e)
	}
	switch e := event.(type) {
	case events.EmergencyStarted:
		c.declarers = []string{e.User}
		raise("started", Emergency{User: e.User, With: e.With})
	case events.EmergencyJoined:
		c.declarers = append(c.declarers, e.User)
		raise("started", Emergency{User: e.User, With: e.With})
	case events.EmergencyEnded:
		for _, user := range c.declarers {
			tell("ended", Emergency{User: user, Cause: e.Cause, By: e.By})
		}
		c.declarers = nil
	case events.AlertRaised:
		if raise("alerted", Emergency{User: e.User, Organisation: e.Organisation}); e.Visiting && !slices.Contains(c.visitors, e.User) {
			c.visitors = append(c.visitors, e.User)
		}
	case events.AlertCancelled:
		tell("alert-cancelled", Emergency{User: e.User, By: e.By})
	case events.CallEnded, events.CallRefused:
		for _, user := range c.visitors {
			tell("alert-cancelled", Emergency{User: user, Cause: c.Cause})
		}
		if c.AskedEmergency {
			raise("refused", Emergency{User: c.Caller})
		}
	case events.AlarmAcknowledged:
		tell("acknowledged", Emergency{User: e.User, Alarm: e.Alarm, Operator: e.Operator})
	}
}

func (s *telling) ofUser(event events.Event) {
	switch e := event.(type) {
	case events.SignedIn:
		if e.Method == events.MethodRegister || e.Method == events.MethodPublish { // Else it only ties aliases to a registration.
			s.tell("presence", "signed-in", Presence{User: e.User, Client: e.Client}, e.User)
		}
	case events.SignedOut:
		s.tell("presence", "signed-out", Presence{User: e.User, Client: e.Client, Cause: e.Cause}, e.User)
	case events.LocationReported:
		s.tell("location", "reported", Location{e.User, e.Location.Position, e.At}, e.User)
	case events.AliasActivated:
		s.tell("alias", "activated", Seat{User: e.User, Alias: e.Alias}, e.User)
	case events.AliasDeactivated:
		s.tell("alias", "deactivated", Seat{e.User, e.Alias, e.Cause, e.By}, e.User)
	}
}

// followRegistrations stands in for the sign-ins that a user with a fixed binding never makes. All their devices are one client.
func (s *telling) followRegistrations() {
	f := s.Facts.SignIn
	if f == nil || f.Fixed == "" {
		return
	}
	all, changed := slices.Clone(f.Registrations), false
	for _, event := range s.Events {
		switch e := event.(type) {
		case events.Registered:
			all, changed = append(slices.DeleteFunc(all, e.Replaces), e), true
		case events.Deregistered:
			all, changed = slices.DeleteFunc(all, func(r events.Registered) bool { return r.Device == e.Device }), true
		}
	}
	switch p := (Presence{User: f.Fixed, Client: "registration"}); {
	case !changed:
	case len(all) == 0:
		p.Cause = events.CauseDeregistered
		s.tell("presence", "signed-out", p, p.User)
	default:
		p.Until = slices.MaxFunc(all, func(a, b events.Registered) int { return a.Until.Compare(b.Until) }).Until
		s.tell("presence", "signed-in", p, p.User)
	}
}
