package user

import (
	"cmp"
	"math"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

const defaultExpires uint32 = 3600 // RFC 4354 §5.4.

// publish takes a client's settings, with or without its token, and their refresh and removal (TS 24.379 §7.3.3 to §7.3.5).
func (d *decision) publish(in *events.RequestReceived) (*events.Message, events.Refusal) {
	m, f := &in.Request, d.facts
	expires := *cmp.Or(m.Expires, new(defaultExpires))
	device, registeredUntil := d.registrationOf(in)
	client := d.publisher(m)
	switch {
	case f.Addressed != events.Participating:
		return nil, rules.UnknownService
	case m.Event == rules.PresenceEvent:
		return d.publishAliases(in)
	case m.Event != rules.SettingsEvent:
		return nil, rules.UnknownEvent
	case f.HasToken:
		client = clientOf(m, cmp.Or(client, f.Identity))
		if refusal, may := d.mayBind(client, device); !may {
			return nil, refusal
		}
	}
	earlier := newest(d.Settings, settingsOf(client))
	switch {
	case m.ETag != "" && m.ETag != earlier.ETag:
		return nil, rules.UnknownETag
	case client == "", f.Disabled, f.Named != "" && f.Named != f.User && !f.HasToken:
		return nil, rules.NotSignedIn
	case expires == 0:
		d.s.Record(events.SignedOut{User: f.User, Client: client, Cause: events.CauseLoggedOff}) // A fixed binding stays, and loses the rest.
		return &events.Message{Status: 200, Expires: &expires, ETag: d.s.Secret()}, events.Refusal{}
	case m.ETag == "" && m.Settings == nil && !f.HasToken:
		return nil, rules.NothingSaid
	case f.HasToken:
		binding := newest(d.Bindings, bindingOf(client))
		if binding.Method != events.MethodRegister || !d.onIdentity(binding) { // Else the REGISTER's stands, and knows more.
			d.bind(events.SignedIn{
				Client: client, Associated: f.Associated, Method: events.MethodPublish, Device: device, Until: registeredUntil,
				Contact: m.Contact, Hop: cmp.Or(in.Reach, in.Reply),
			})
		}
	}
	e := events.SettingsPublished{
		User: f.User, Client: client, Identity: f.Identity, Settings: *cmp.Or(m.Settings, &earlier.Settings), ETag: d.s.Secret(),
	}
	if expires != math.MaxUint32 {
		e.Until = d.s.Now.Add(time.Duration(expires) * time.Second)
	}
	d.s.Record(e)
	return &events.Message{Status: 200, Expires: &expires, ETag: e.ETag}, events.Refusal{}
}

// publisher returns the client of the identity that a PUBLISH is from, or "". A fixed binding's is named after the identity.
func (d *decision) publisher(m *events.Message) string {
	tagged := newest(d.Settings, func(s events.SettingsPublished) bool { return s.ETag == m.ETag }).Client
	named := newest(d.Bindings, func(b events.SignedIn) bool { return d.onIdentity(b) && b.Client == cmp.Or(tagged, clientOf(m, "")) })
	unnamed := newest(d.Bindings, func(b events.SignedIn) bool {
		return d.onIdentity(b) && (clientOf(m, "") == "" || b.Client == b.Identity || b.Client == b.Device.Instance) // It gave no client ID then, or gives none now.
	})
	switch f := d.facts; {
	case named.Client != "":
		return named.Client
	case unnamed.Client != "" && tagged == "":
		return unnamed.Client
	case f.Fixed != "" && f.Fixed == f.User:
		return f.Identity
	}
	return ""
}

// registrationOf returns the device that a request came from, if its flow shows that, and when its identity's registration ends.
func (d *decision) registrationOf(in *events.RequestReceived) (device events.Device, until time.Time) {
	for _, r := range d.facts.Registrations {
		if r.Hop.Client != "" && r.Hop.Source() == in.Source.Remote {
			return r.Device, r.Until
		}
		if r.Until.After(until) {
			until = r.Until
		}
	}
	return device, until
}
