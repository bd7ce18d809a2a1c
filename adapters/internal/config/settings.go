package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
)

const shortToken = 16 // Characters.

// Parse reads a configuration. The paths of profiles are relative to the folder of file.
func Parse(file string, data []byte) (*Config, error) {
	root, err := document(file, data)
	if errors.Is(err, errEmpty) {
		return nil, fmt.Errorf("%s:1: the file has no settings, and needs at least psi.participating", file)
	}
	if err != nil {
		return nil, err
	}
	r := &reader{file: file}
	c := &Config{
		Timers: Timers{
			Ring: time.Minute, PrivateCall: time.Hour, Session: 30 * time.Minute, Mapping: time.Minute,
			FloorIdle: 30 * time.Second, FloorSilence: 4 * time.Second, FloorTalk: 30 * time.Second, FloorGrace: 3 * time.Second,
		},
		Media:      Media{Relay: true},
		History:    History{Hot: time.Hour},
		Limits:     Limits{Calls: 50_000, EmergencyReserve: 1000, DevicesPerUser: 8, ImmediateForwardings: 5, UnauthenticatedRate: 20, SourceRate: 5},
		Registrar:  Registrar{Expires: time.Hour, passwords: map[string]string{}},
		Priorities: Priorities{Emergency: "mcpttp.15", Normal: "mcpttp.4"},
		byID:       map[string]*User{}, byIdentity: map[string]*User{}, Aliases: map[string]*Alias{},
	}
	r.settings(root, c)
	if len(r.errors.lines) > 0 {
		return nil, errors.New(strings.Join(r.errors.all(), "\n"))
	}
	c.Warnings = r.warnings.all()
	return c, c.seal()
}

func (r *reader) settings(root *yaml.Node, c *Config) {
	section := func(known keys) func(*yaml.Node) { return func(n *yaml.Node) { r.mapping(n, known) } }
	var asserted string
	var userNodes []*yaml.Node
	aliases := map[string]bool{} // The file's own, which replace those of the service configuration.
	service := peek(root, "service-configuration")
	if service != nil { // First, so that the file's own settings win.
		r.serviceConfiguration(service, c)
	}
	given := r.mapping(root, keys{
		"service-configuration": func(*yaml.Node) {},
		"outbound-proxy":        scalar(r, &c.OutboundProxy, contact),
		"registrar":             func(n *yaml.Node) { r.registrar(n, &c.Registrar) },
		"partners":              func(n *yaml.Node) { r.each(n, func(n *yaml.Node) { r.partner(n, c) }) },
		"psi":                   func(n *yaml.Node) { r.psi(n, &c.PSI) },
		"trusted-peers":         list(r, &c.TrustedPeers, peer),
		"asserted-identity":     scalar(r, &asserted, oneOf("value", "relay", "service")),
		"cluster-secret":        scalar(r, &c.ClusterSecret, anyText),
		"tokens":                func(n *yaml.Node) { r.tokens(n, &c.Tokens) },
		"timers": section(keys{
			"ring":             scalar(r, &c.Timers.Ring, duration(time.Millisecond)),
			"private-call":     scalar(r, &c.Timers.PrivateCall, duration(0)),
			"full-duplex-call": scalar(r, &c.Timers.FullDuplexCall, duration(0)),
			"mapping":          scalar(r, &c.Timers.Mapping, duration(time.Millisecond)),
			"floor-idle":       scalar(r, &c.Timers.FloorIdle, duration(0)),
			"floor-silence":    scalar(r, &c.Timers.FloorSilence, duration(100*time.Millisecond)),
			"floor-talk":       scalar(r, &c.Timers.FloorTalk, duration(time.Second)),
			"floor-grace":      scalar(r, &c.Timers.FloorGrace, duration(0)),
			"session":          scalar(r, &c.Timers.Session, duration(90*time.Second)),
		}),
		"media":   section(keys{"relay": scalar(r, &c.Media.Relay, switched), "early-answer": scalar(r, &c.Media.EarlyAnswer, switched)}),
		"history": section(keys{"hot": scalar(r, &c.History.Hot, duration(time.Second)), "keep": scalar(r, &c.History.Keep, retention)}),
		"limits": section(keys{
			"calls":                 scalar(r, &c.Limits.Calls, count(0)),
			"calls-per-user":        scalar(r, &c.Limits.CallsPerUser, count(0)),
			"devices-per-user":      scalar(r, &c.Limits.DevicesPerUser, devices),
			"immediate-forwardings": scalar(r, &c.Limits.ImmediateForwardings, count(0)),
			"source-rate":           scalar(r, &c.Limits.SourceRate, count(1)),
			"emergency-reserve":     scalar(r, &c.Limits.EmergencyReserve, count(0)),
			"unauthenticated-rate":  scalar(r, &c.Limits.UnauthenticatedRate, count(1)),
		}),
		"priorities": section(keys{
			"emergency": scalar(r, &c.Priorities.Emergency, priority), "normal": scalar(r, &c.Priorities.Normal, priority),
		}),
		"operators": func(n *yaml.Node) { r.each(n, func(n *yaml.Node) { r.operator(n, c) }) },
		"aliases":   func(n *yaml.Node) { r.each(n, func(n *yaml.Node) { r.alias(n, c, aliases) }) },
		"users": func(n *yaml.Node) {
			r.each(n, func(n *yaml.Node) {
				r.user(n, c)
				userNodes = append(userNodes, n)
			})
		},
	})
	c.AssertOwn = asserted == "service"
	c.Service, _ = sipuri.Parse(c.PSI.Participating) // If it is not valid, that has been said.
	c.Registrar.complete(c.Service.Host)

	if given["psi"] == nil && root.Kind == yaml.MappingNode {
		r.fail(root, "psi.participating is required")
	}
	if c.Priorities.Emergency == c.Priorities.Normal && c.Priorities.Normal != "" {
		r.fail(cmp.Or(given["priorities"], service, root), "the emergency priority is the same as the normal one")
	}
	if c.Media.EarlyAnswer && !c.Media.Relay {
		r.fail(given["media"], "an early answer needs the relay, which holds the speech")
	}
	if c.History.Keep > 0 && c.History.Keep < c.History.Hot {
		r.fail(given["history"], "history.keep is shorter than history.hot (%s), and records expire only from the archive", c.History.Hot)
	}
	if len(c.TrustedPeers) == 0 && !c.Registrar.On {
		r.warn(root, "there are no trusted-peers and no passwords, so no caller is known: every call gets 404 with warning 141")
	}
	for id := range c.Aliases {
		if c.User(id) != nil {
			r.fail(cmp.Or(given["aliases"], service, root), "%s is both a user and an alias", id)
		}
	}
	for i, u := range c.Users {
		r.checkControlling(userNodes[i], u, c)
		r.review(userNodes[i], u, c)
	}
}

// psi reads the service's identities. Those left out are named after the participating function's.
func (r *reader) psi(n *yaml.Node, psi *PSI) {
	given := r.mapping(n, keys{
		"participating":     scalar(r, &psi.Participating, serviceIdentity),
		"pre-established":   scalar(r, &psi.PreEstablished, serviceIdentityOrOff),
		"private":           scalar(r, &psi.Private, serviceIdentityOrOff),
		"first-to-answer":   scalar(r, &psi.FirstToAnswer, serviceIdentityOrOff),
		"ambient-listening": scalar(r, &psi.AmbientListening, serviceIdentityOrOff),
	})
	if given["participating"] == nil {
		r.fail(n, "psi.participating is required")
	}
	scheme, rest, _ := strings.Cut(psi.Participating, ":")
	user, host, hasUser := strings.Cut(rest, "@")
	if !hasUser {
		user, host = "mcptt", rest
	}
	derive := func(key, suffix string, id *string) {
		if given[key] == nil {
			*id = scheme + ":" + user + "-" + suffix + "@" + host
		}
	}
	derive("pre-established", "session", &psi.PreEstablished)
	derive("private", "private", &psi.Private)
	derive("first-to-answer", "first", &psi.FirstToAnswer)
	derive("ambient-listening", "ambient", &psi.AmbientListening)
}

func serviceIdentity(s string) (string, error) {
	id, err := identity(s)
	if uri, _ := sipuri.Parse(id); err == nil && uri.Host == "" {
		err = fmt.Errorf("%q is not a SIP URI", s)
	}
	return id, err
}

func serviceIdentityOrOff(s string) (string, error) {
	if strings.EqualFold(s, "off") || strings.EqualFold(s, "false") {
		return "", nil
	}
	return serviceIdentity(s)
}

// priority reads a value of Resource-Priority (RFC 4412 §3.1).
func priority(s string) (string, error) {
	if namespace, level, _ := strings.Cut(s, "."); !sipuri.IsToken(namespace) || !sipuri.IsToken(level) || strings.Contains(level, ".") {
		return "", fmt.Errorf("%q is not a namespace and a priority, such as mcpttp.15", s)
	}
	return strings.ToLower(s), nil
}

func (r *reader) operator(n *yaml.Node, c *Config) {
	var o Operator
	r.mapping(n, keys{
		"name": scalar(r, &o.Name, anyText), "token": scalar(r, &o.Token, anyText), "roles": list(r, &o.Roles, oneOf("role", roles...)),
	})
	switch {
	case o.Name == "" || o.Token == "":
		r.fail(n, "an operator needs a name and a token")
	case slices.ContainsFunc(c.Operators, func(other Operator) bool { return other.Name == o.Name || other.Token == o.Token }):
		r.fail(n, "operator %q has the name or the token of another", o.Name)
	case len(o.Token) < shortToken:
		r.warn(n, "the token of %q has fewer than %d characters, and could be guessed", o.Name, shortToken)
	}
	c.Operators = append(c.Operators, o)
}
