package config

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const defaultForwardAfter = 20 * time.Second

// inProfile are the keys whose values a profile supplies.
var inProfile = []string{"allow", "may-call", "may-be-called-by", "forward", "organisation", "emergency-to", "alert-to", "transfer-to", "aliases"}

// userKeys are those that the API takes too.
func (r *reader) userKeys(u *User) keys {
	return keys{
		"id":               scalar(r, &u.ID, identity),
		"identity":         scalar(r, &u.Identity, identity),
		"contact":          scalar(r, &u.Contact, contact),
		"answer-mode":      scalar(r, &u.AnswerMode, answerMode),
		"disabled":         scalar(r, &u.Disabled, switched),
		"max-duration":     scalar(r, &u.MaxDuration, duration(time.Millisecond)),
		"max-devices":      scalar(r, &u.MaxDevices, devices),
		"allow":            list(r, &u.Rights, right),
		"may-call":         list(r, &u.MayCall, identity),
		"may-be-called-by": list(r, &u.MayBeCalledBy, identity),
		"organisation":     scalar(r, &u.Organisation, anyText),
		"emergency-to":     list(r, &u.EmergencyTo.Users, recipient),
		"alert-to":         list(r, &u.AlertTo.Users, recipient),
		"transfer-to":      list(r, &u.TransferTo.Users, recipient),
		"aliases":          func(n *yaml.Node) { r.each(n, func(n *yaml.Node) { r.userAlias(n, u) }) },
		"forward":          func(n *yaml.Node) { r.forward(n, &u.Forward) },
		"controlling":      func(n *yaml.Node) { u.Controlling = r.controlling(n) },
	}
}

func recipient(s string) (string, error) {
	if strings.EqualFold(s, nobody) {
		return nobody, nil
	}
	return identity(s)
}

func (r *reader) completeUser(u *User, given map[string]*yaml.Node) {
	if given["profile"] == nil {
		u.EmergencyTo, u.AlertTo, u.TransferTo = recipientsOf(u.EmergencyTo.Users), recipientsOf(u.AlertTo.Users), recipientsOf(u.TransferTo.Users)
	}
	slices.Sort(u.Rights)
	u.Rights, u.MayCall, u.MayBeCalledBy = slices.Compact(u.Rights), listOf(u.MayCall), listOf(u.MayBeCalledBy)
}

func (r *reader) user(n *yaml.Node, c *Config) {
	u := new(User)
	var profile, password string
	known := r.userKeys(u)
	known["profile"], known["password"] = scalar(r, &profile, anyText), scalar(r, &password, anyText)
	given := r.mapping(n, known)
	if given["profile"] != nil {
		r.profile(given, profile, u)
	} else if given["id"] == nil && n.Kind == yaml.MappingNode {
		r.fail(n, "a user needs an id or a profile")
	}
	if r.completeUser(u, given); given["password"] != nil {
		r.account(n, &c.Registrar, u.Identity, password)
	}

	c.Users = append(c.Users, u)
	index := func(by map[string]*User, key, what string) {
		if by[key] != nil {
			r.fail(n, "another user has the %s %s", what, key)
		} else if key != "" {
			by[key] = u
		}
	}
	index(c.byID, u.ID, "id")
	index(c.byIdentity, u.Identity, "identity")
}

func (r *reader) profile(given map[string]*yaml.Node, path string, u *User) {
	for _, key := range inProfile {
		if n := given[key]; n != nil {
			r.fail(n, "%s comes from the profile: set it there, or do without the profile", key)
		}
	}
	stated := u.ID
	if err := readProfile(r.beside(path), u); err != nil {
		r.fail(given["profile"], "%v", err)
	} else if stated != "" && stated != u.ID {
		r.fail(given["id"], "the profile is that of %s", u.ID)
	}
}

// beside takes a path to be relative to the configuration's folder.
func (r *reader) beside(path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(filepath.Dir(r.file), strings.ReplaceAll(path, `\`, "/"))
}

func (r *reader) forward(n *yaml.Node, f *Forward) {
	f.After = defaultForwardAfter
	given := r.mapping(n, keys{
		"when":  scalar(r, &f.When, forwardCondition),
		"after": scalar(r, &f.After, duration(time.Millisecond)),
		"to":    scalar(r, &f.To, identity),
		"alias": scalar(r, &f.ToAlias, switched),
	})
	if given["when"] == nil || given["to"] == nil {
		r.fail(n, `forward needs "when" and "to"`)
	}
}

// review warns of what would otherwise show only as refused calls.
func (r *reader) review(n *yaml.Node, u *User, c *Config) {
	switch {
	case u.Disabled:
		r.warn(n, "%s is disabled, here or by the profile's Status", u.ID)
	case len(u.Rights) == 0:
		r.warn(n, "%s has no rights (in a profile: no ruleset), so calls get 403 with warning 107 or 127", u.ID)
	case c.Tokens.Keys != "": // Signing in supplies the rest.
	case u.Identity == "":
		r.warn(n, "%s has no identity and there are no keys for tokens, so they can neither call nor be called", u.ID)
	case !u.Rights.Has(events.RightParticipation):
	case u.AnswerMode == "":
		r.warn(n, "%s has no answer-mode, so private calls to them get 480 with warning 146", u.ID)
	case u.Contact == "" && c.OutboundProxy == "" && c.Registrar.Password(u.Identity) == "":
		r.warn(n, "%s has no contact, so calls to them get 480 unless they are registered", u.ID)
	}
	for _, id := range slices.Concat(u.MayCall, u.MayBeCalledBy, u.EmergencyTo.Users, u.AlertTo.Users) {
		if c.User(id) == nil && c.Aliases[id] == nil && c.PartnerOf(id) == nil {
			r.warn(n, "a list of %s names %s, who is not a user", u.ID, id)
		}
	}
	for _, id := range u.MayBeCalledBy {
		if c.User(id) == nil && c.Aliases[id] != nil {
			r.warn(n, "a list of %s names %s, who is not a user: may-be-called-by takes no alias", u.ID, id)
		}
	}
	if u.Rights.Has(events.RightEmergencyCall) && !u.EmergencyTo.Anyone && len(u.EmergencyTo.Users) == 0 {
		r.warn(n, "the profile of %s has no MCPTTPrivateRecipient, so their emergency calls get 403", u.ID)
	}
	if to := u.Forward.To; to != "" && c.User(to) == nil && c.Aliases[to] == nil && c.PartnerOf(to) == nil {
		r.warn(n, "%s forwards to %s, who is neither a user nor an alias", u.ID, to)
	}
}

func contact(s string) (string, error) {
	if passwordInURI.MatchString(s) {
		return "", errPasswordInURI
	}
	uri, err := sipuri.Parse(s)
	if err != nil {
		return "", fmt.Errorf("%q is no URI: %w", s, err)
	}
	if uri.Host == "" || !slices.Contains([]string{"", events.UDP, events.TCP, events.TLS}, uri.Transport()) {
		return "", fmt.Errorf("%q is not a SIP URI over udp, tcp or tls", s)
	}
	return s, nil
}

func forwardCondition(s string) (string, error) {
	return oneOf("condition", "immediate", "no-answer")(s)
}

func answerMode(s string) (events.AnswerMode, error) {
	mode, err := oneOf("answer mode", "manual", "automatic")(s)
	if mode == "automatic" {
		return events.Auto, err
	}
	return events.Manual, err
}
