package config

import (
	"cmp"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
)

// serviceConfiguration reads the document of TS 24.484 §8.4, in the way that a profile is read.
func (r *reader) serviceConfiguration(n *yaml.Node, c *Config) {
	var path string
	scalar(r, &path, anyText)(n)
	p, err := readDocument(r.beside(path), "service-configuration-info")
	if err != nil {
		r.fail(n, "%v", err)
		return
	}
	network := p.root.Find("on-network") // Off-network has elements of the same names.
	for _, timer := range []struct {
		element string
		value   *time.Duration
	}{
		{"hang-time", &c.Timers.FloorIdle}, {"time-limit", &c.Timers.FloorTalk},
		{"T1-end-of-rtp-media", &c.Timers.FloorSilence}, {"T3-stop-talking-grace", &c.Timers.FloorGrace},
		{"max-duration-with-floor-control", &c.Timers.PrivateCall}, {"max-duration-without-floor-control", &c.Timers.FullDuplexCall},
	} {
		if e := network.Find(timer.element); e != nil {
			*timer.value = p.duration(e)
		}
	}
	p.priority(network.Find("emergency-resource-priority"), &c.Priorities.Emergency)
	p.priority(network.Find("normal-resource-priority"), &c.Priorities.Normal)
	p.devices(network.Find("max-simultaneous-authorizations"), &c.Limits.DevicesPerUser)
	p.count(network.Find("max-immediate-forwardings"), 0, &c.Limits.ImmediateForwardings)
	p.aliases(network, c)
	for _, name := range []string{"confidentiality-protection", "integrity-protection"} {
		if e := network.Find(name); e == nil || e.Value() == "" || p.flag(e) {
			r.warn(n, "%s is not false in %s, so clients that read it protect their XML, and get 403 with warning 139 or 140", name, path)
		}
	}
	if p.err != nil {
		r.fail(n, "%v", p.err)
	}
}

func (p *profile) priority(e *xmldoc.Element, to *string) {
	if e == nil {
		return
	}
	value, err := priority(e.Child("resource-priority-namespace").Value() + "." + e.Child("resource-priority-priority").Value())
	if *to = cmp.Or(value, *to); err != nil {
		p.fail(e, "%v", err)
	}
}

func (p *profile) devices(e *xmldoc.Element, to *int) {
	p.count(e, 1, to)
	*to = min(*to, devicesMax)
}

func (p *profile) count(e *xmldoc.Element, least int, to *int) {
	if e == nil {
		return
	}
	var err error
	if *to, err = count(least)(e.Value()); err != nil {
		p.fail(e, "%v", err)
	}
}

// aliases reads those of a service configuration.
func (p *profile) aliases(within *xmldoc.Element, c *Config) {
	for _, e := range within.FindAll("functional-alias-entry") {
		if e.Child("functional-alias") == nil {
			p.fail(e, "an entry has no functional-alias")
			continue
		}
		a := &Alias{ID: p.entry(e.Child("functional-alias")), Seats: 1, TakeOver: p.flag(e.Child("allow-takeover")), Users: listOf(p.list(e, "mcptt-user-list"))}
		p.count(e.Child("max-simultaneous-activations"), 1, &a.Seats)
		c.Aliases[a.ID] = a
	}
}
