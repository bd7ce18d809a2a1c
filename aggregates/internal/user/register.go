package user

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

const (
	// An identity keeps this many registrations. One more pushes out the oldest, which a restarted radio has usually left behind.
	registrationsMax = 8

	flowsRemembered = 4 // For the calls that began on them.
)

// register is the registrar of RFC 3261 §10.3, and takes the third-party REGISTER of TS 24.379 §7.3.2.
func (d *decision) register(in *events.RequestReceived) (*events.Message, events.Refusal) {
	r, kept := d.flowsOf(&in.Request)
	if !kept {
		return nil, rules.NoOutbound
	}
	f := d.facts
	client := clientOf(&in.Request, cmp.Or(r.Device.Instance, f.Identity))
	adds := !r.RemovesAll && (r.ThirdParty || r.Device.Contact != "")
	later := newest(f.Registrations, func(taken events.Registered) bool {
		return r.Device.CallID != "" && taken.Device.CallID == r.Device.CallID && taken.CSeq >= r.CSeq
	})
	switch late := later.Identity != ""; {
	case late && r.ThirdParty:
		d.overtaken(r, client, later)
		return d.registrations(r), events.Refusal{}
	case late:
		return nil, rules.OldRegister
	case f.HasToken && adds:
		if refusal, may := d.mayBind(client, r.Device); !may {
			return nil, refusal
		}
	case f.Disabled && f.Fixed == f.User && adds:
		return nil, rules.UserDisabled
	}

	d.remove(r)
	if adds {
		until, signedIn := d.add(in, r), ""
		if f.HasToken {
			signedIn = client
			d.bind(events.SignedIn{Client: client, Associated: r.Associated, Method: events.MethodRegister, Device: r.Device, Until: until})
		}
		d.renew(r, until, signedIn)
	}
	if len(d.facts.Registrations) == 0 && (r.RemovesAll || len(r.Removes) > 0) {
		d.signOut(events.CauseDeregistered, d.onIdentity)
	}
	ok := d.registrations(r)
	if r.Device.RegID != 0 && supportsOutbound(&in.Request) {
		ok.Require = []string{outboundTag}
	}
	return ok, events.Refusal{}
}

// overtaken takes a core's notification that comes after a later one. Its token still counts if nobody has since signed in or logged off.
func (d *decision) overtaken(r *events.Register, client string, later events.Registered) {
	_, may := d.mayBind(client, r.Device)
	bound := slices.ContainsFunc(d.Bindings, func(b events.SignedIn) bool { return d.onDevice(b, r.Device) })
	if !d.facts.HasToken || !may || bound || d.facts.Holder != "" || !later.ForMCPTT {
		d.s.Ignore("a later REGISTER of this client has been taken")
		return
	}
	d.bind(events.SignedIn{Client: client, Associated: r.Associated, Method: events.MethodRegister, Device: later.Device, Until: later.Until})
}

func clientOf(m *events.Message, otherwise string) string {
	return cmp.Or(cmp.Or(m.Info, new(events.Info)).ClientID, otherwise)
}

func (d *decision) onIdentity(b events.SignedIn) bool {
	return b.Identity == d.facts.Identity || slices.Contains(b.Associated, d.facts.Identity)
}

// remove ends the registrations that a request names. One that is renewed under a new address is left for that.
func (d *decision) remove(r *events.Register) {
	removed := func(device events.Device) bool {
		// Not by Call-ID, which a client's old address shares with its new one (RFC 3261 §10.3 step 7).
		named := slices.ContainsFunc(r.Removes, events.Device{Contact: device.Contact, Instance: device.Instance, RegID: device.RegID}.SharesFlow)
		return r.RemovesAll || (named && (r.Device.Contact == "" || !r.Device.SharesFlow(device)))
	}
	d.deregister(func(earlier events.Registered) bool {
		return r.RemovesAll || earlier.Core == "" && removed(earlier.Device)
	})
	d.signOut(events.CauseDeregistered, func(b events.SignedIn) bool {
		b.Device.RegID = 0 // A client is signed in for as long as it has any flow.
		return d.onIdentity(b) && removed(b.Device) && d.lastFlowEnds(b.Device).IsZero()
	})
}

func (d *decision) deregister(which func(events.Registered) bool) {
	for _, earlier := range d.facts.Registrations {
		if which(earlier) {
			d.s.Record(events.Deregistered{Identity: earlier.Identity, Device: earlier.Device})
		}
	}
	d.setRegistrations(without(d.facts.Registrations, which))
}

// setRegistrations keeps the decision's own copy of the facts up with its events.
func (d *decision) setRegistrations(all []events.Registered) {
	facts := *d.facts
	facts.Registrations, d.facts = all, &facts
}

// add returns until when the device is registered.
func (d *decision) add(in *events.RequestReceived, r *events.Register) (until time.Time) {
	e := events.Registered{Identity: r.Identity, Device: r.Device, CSeq: r.CSeq, Core: r.Core, Hop: hopTo(in, r), Path: r.Path, ForMCPTT: r.ForMCPTT}
	if d.s.InFormat2() {
		e.Features = r.Features
	}
	life := time.Duration(r.Expires) * time.Second
	if !r.ThirdParty { // A core has granted its time already.
		life = min(life, d.facts.Longest)
	}
	e.Until = d.s.Now.Add(life)
	if earlier := newest(d.facts.Registrations, e.Replaces); e.Hop.Client != "" && earlier.Identity != "" {
		if e.Before = earlier.Before; earlier.Hop.Source() != e.Hop.Source() {
			e.Before = append([]string{earlier.Hop.Source()}, e.Before[:min(len(e.Before), flowsRemembered-1)]...)
		}
	}
	if d.setRegistrations(without(d.facts.Registrations, e.Replaces)); len(d.facts.Registrations) >= registrationsMax {
		d.deregister(d.facts.Registrations[0].Replaces)
	}
	d.s.Record(e)
	d.setRegistrations(append(d.facts.Registrations, e))
	return cmp.Or(d.lastFlowEnds(r.Device), e.Until)
}

// renew extends the other bindings that rest on a registration. A client that has dropped the MCPTT feature tags has logged off (§7.2.1).
func (d *decision) renew(r *events.Register, until time.Time, signedIn string) {
	for _, b := range d.Bindings {
		renewed := events.BindingRenewed{User: b.User, Client: b.Client, Device: b.Device, Until: until}
		switch own := b.Device.Is(r.Device) && r.Device.Contact != ""; {
		case !d.onIdentity(b), b.Client == signedIn:
		case own && !r.ForMCPTT && b.Method == events.MethodRegister:
			d.s.Record(events.SignedOut{User: b.User, Client: b.Client, Cause: events.CauseLoggedOff})
		case own:
			renewed.Device = r.Device
			d.s.Record(renewed)
		case (b.Device == events.Device{} || r.Device == events.Device{}) && until.After(b.Until): // It may be this client's.
			d.s.Record(renewed)
		}
	}
}

// registrations returns the 200.
func (d *decision) registrations(r *events.Register) *events.Message {
	m := &events.Message{Status: 200, Path: r.Path}
	if r.ThirdParty {
		if m.Expires = &r.Expires; r.Expires > 0 {
			m.Contacts = []events.Contact{{URI: r.Core, Expires: r.Expires}}
		}
		return m
	}
	for _, registered := range d.facts.Registrations {
		left := uint32(registered.Until.Sub(d.s.Now) / time.Second)
		if registered.Device == r.Device {
			m.Expires, registered.Features = &left, r.Features // Before format 2, only the request has them.
		}
		if device := registered.Device; registered.Core == "" { // RFC 3840 §6.
			m.Contacts = append(m.Contacts, events.Contact{URI: device.Contact, Expires: left, Features: registered.Features, RegID: device.RegID})
		}
	}
	return m
}
