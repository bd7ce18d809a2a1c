package user

import (
	"cmp"
	"math"
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// fixedMethod marks a binding that only ties the aliases of a fixed one to its registration.
const fixedMethod = "fixed"

// wish is a client's last publication.
type wish struct {
	Client string `json:"client"`
	ETag   string `json:"etag"`
}

func wishOf(client string) func(wish) bool {
	return func(w wish) bool { return w.Client == client }
}

// publishAliases takes a client's wish for functional aliases (TS 24.379 §9A.2.2.2.3). The 200 grants none of them.
func (d *decision) publishAliases(in *events.RequestReceived) (*events.Message, events.Refusal) {
	m, f := &in.Request, d.facts
	p, expires := cmp.Or(m.Presence, new(events.Presence)), cmp.Or(m.Expires, new(defaultExpires))
	e := events.AliasesPublished{
		User: f.User, Client: d.wisher(p.Client), TakeOver: p.TakeOver, Withdraws: *expires == 0, Wish: d.s.Secret(), Tuple: p.Client, Request: p.Request,
	}
	for _, wanted := range p.Aliases {
		e.Aliases = append(e.Aliases, wanted.Alias)
	}
	if f.Fixed == f.User && e.Client != f.Identity {
		e.Fixed = f.Identity
	}
	switch {
	case e.Client == "" || f.Disabled:
		return nil, rules.UnknownCaller.At("9A.2.2.2.3").Refusal
	case m.ETag != "" && !slices.ContainsFunc(d.Wishes, func(w wish) bool { return w.ETag == m.ETag }):
		return nil, rules.UnknownETag
	case m.Presence == nil && len(m.Parts) > 0:
		return nil, rules.NotAboutAliases
	case cmp.Or(f.Named, p.Entity, f.User) != f.User:
		return nil, rules.AnothersAliases
	case *expires != 0 && *expires != math.MaxUint32:
		return nil, rules.AliasTooBrief
	case !e.Withdraws && slices.ContainsFunc(e.Aliases, func(id string) bool { return !slices.Contains(f.MayActivate, id) }):
		return nil, rules.MayNotActivate
	case m.Presence == nil && m.ETag == "":
		return nil, rules.NothingSaid
	case m.Presence == nil && !e.Withdraws: // A refresh, of what never expires.
		e.Wish = m.ETag
	default:
		if device, until := d.registrationOf(in); !until.IsZero() && !slices.ContainsFunc(d.Bindings, bindingOf(e.Client)) {
			d.bind(events.SignedIn{Client: e.Client, Method: fixedMethod, Device: device, Until: until})
		}
		d.s.Record(e)
	}
	return &events.Message{Status: 200, Expires: expires, ETag: e.Wish}, events.Refusal{}
}

// wisher returns the client of the identity that a tuple names, or else its newest, or "".
func (d *decision) wisher(tuple string) string {
	named := newest(d.Bindings, func(b events.SignedIn) bool { return d.onIdentity(b) && b.Client == tuple })
	client := cmp.Or(named.Client, newest(d.Bindings, d.onIdentity).Client)
	if f := d.facts; client == "" && f.Fixed != "" && f.Fixed == f.User {
		return f.Identity
	}
	return client
}
