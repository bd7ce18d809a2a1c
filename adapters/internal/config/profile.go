package config

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/xmldoc"
	"github.com/mcptt/mcptt/events"
)

// profile reads a user profile (TS 24.484 §8.3). It goes by local names, because profiles in the
// field differ in their namespaces and in where they put things, and checks only what it uses.
type profile struct {
	path string
	root *xmldoc.Element
	err  error
}

func readDocument(path, kind string) (*profile, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	root, err := xmldoc.Parse(data, "")
	if bad, ok := errors.AsType[*xmldoc.Error](err); ok {
		return nil, fmt.Errorf("%s:%d: %s", path, bad.Line, bad.Cause)
	}
	p := &profile{path: path, root: root}
	if root.Name.Local != kind {
		p.fail(root, "the root element is %s, not %s", root.Name.Local, kind)
	}
	return p, p.err
}

// LoadProfile reads a user profile on its own, as a client does.
func LoadProfile(path string) (*User, error) {
	u := new(User)
	return u, readProfile(path, u)
}

func readProfile(path string, u *User) error {
	p, err := readDocument(path, "mcptt-user-profile")
	if err != nil {
		return err
	}
	root := p.root
	if id := root.Find("MCPTTUserID"); id != nil {
		u.ID = p.entry(id)
	} else if u.ID, err = identity(root.Attribute("XUI-URI")); err != nil {
		p.fail(root, "there is no MCPTTUserID, and XUI-URI cannot stand in for it")
	}
	u.Disabled = u.Disabled || root.Child("Status") != nil && !p.flag(root.Child("Status"))
	if u.MaxDevices == 0 {
		p.devices(root.Find("user-max-simultaneous-authorizations"), &u.MaxDevices)
	}
	for _, actions := range root.FindAll("actions") {
		p.rights(actions, u)
	}
	u.MayCall, u.MayBeCalledBy = p.list(root, "PrivateCallList"), p.list(root, "IncomingPrivateCallList")
	u.TransferTo.Users = listOf(append(p.list(root, "AllowedMCPTTIdsForCallTransfer"), p.list(root, "AllowedFunctionalAliasesForCallTransfer")...))
	u.Aliases = p.userAliases()
	u.Organisation = root.Find("MissionCriticalOrganization").Value()
	u.EmergencyTo, u.AlertTo = p.recipients("MCPTTPrivateRecipient"), p.recipients("PrivateEmergencyAlert")
	if p.flag(root.Find("call-forwarding-on")) && u.Rights.Has("call-forwarding") {
		u.Forward = p.forward()
	}
	return p.err
}

func (p *profile) fail(e *xmldoc.Element, format string, args ...any) {
	p.err = cmp.Or(p.err, fmt.Errorf("%s:%d: %s", p.path, e.Line, fmt.Sprintf(format, args...)))
}

func (p *profile) flag(e *xmldoc.Element) bool {
	value, ok := xmldoc.Bool(e.Value())
	if e != nil && !ok {
		p.fail(e, "%s is %q, not true or false", e.Name.Local, e.Value())
	}
	return value
}

// entry returns an entry's URI, which may be bare and may lack its scheme.
func (p *profile) entry(e *xmldoc.Element) string {
	e = cmp.Or(e.Child("uri-entry"), e)
	uri := cmp.Or(e.Value(), e.Attribute("uri"))
	if user, _, found := strings.Cut(uri, "@"); found && !strings.Contains(user, ":") {
		uri = "sip:" + uri
	}
	id, err := identity(uri)
	if err != nil {
		p.fail(e, "%v", err)
	}
	return id
}

func (p *profile) list(within *xmldoc.Element, name string) (ids List) {
	for _, list := range within.FindAll(name) {
		for _, e := range list.Children {
			if e.Name.Local == "PrivateCallURI" || e.Name.Local == "entry" {
				ids = append(ids, p.entry(e))
			}
		}
	}
	return ids
}

func (p *profile) userAliases() (aliases []events.UserAlias) {
	for _, entry := range p.root.Find("FunctionalAliasList").FindAll("entry") {
		aliases = append(aliases, events.UserAlias{ID: p.entry(entry), AliasLists: events.AliasLists{
			MayCall: listOf(p.list(entry, "ListOfAllowedFAsToCall")), MayBeCalledBy: listOf(p.list(entry, "ListOfAllowedFAsToBeCalledFrom")),
		}})
	}
	return aliases
}

// recipients reads an entry that names one user, or leaves the choice to the caller (TS 24.379 §6.3.3.1.13.2).
func (p *profile) recipients(name string) Recipients {
	switch entry := p.root.Find(name).Child("entry"); {
	case entry == nil:
		return Recipients{}
	case strings.EqualFold(entry.Attribute("entry-info"), "LocallyDetermined"):
		return Recipients{Anyone: true}
	default:
		return Recipients{Users: List{p.entry(entry)}}
	}
}

// rights takes each that any rule grants (RFC 4745 §10.2). One of a later release grants nothing here.
func (p *profile) rights(within *xmldoc.Element, u *User) {
	for _, e := range within.Children {
		name, allows := strings.CutPrefix(e.Name.Local, "allow-")
		if r, known := rightsByName[strings.ToLower(name)]; allows && known && p.flag(e) {
			u.Rights = append(u.Rights, r)
		}
		p.rights(e, u)
	}
}

func (p *profile) forward() Forward {
	condition, target := p.root.Find("call-forwarding-condition"), p.root.Find("call-forwarding-target")
	if condition == nil || target == nil {
		p.fail(p.root.Find("call-forwarding-on"), "forwarding is on, and has no condition or no target")
		return Forward{}
	}
	f := Forward{To: p.entry(target), After: defaultForwardAfter, ToAlias: p.flag(p.root.Find("forward-to-functional-alias"))}
	var err error
	if f.When, err = forwardCondition(condition.Value()); err != nil {
		p.fail(condition, "%v", err)
	}
	if timeout := p.root.Find("call-forwarding-no-answer-timeout"); timeout != nil {
		f.After = p.duration(timeout)
	}
	return f
}

var xsDuration = regexp.MustCompile(`^P(?:0+Y)?(?:0+M)?(?:(\d{1,4})D)?(?:T(?:(\d{1,5})H)?(?:(\d{1,7})M)?(?:(\d{1,9}(?:\.\d+)?)S)?)?$`)

func (p *profile) duration(e *xmldoc.Element) (d time.Duration) {
	if match := xsDuration.FindStringSubmatch(e.Value()); match != nil {
		for i, unit := range []time.Duration{24 * time.Hour, time.Hour, time.Minute, time.Second} {
			n, _ := strconv.ParseFloat(match[i+1], 64) // One left out is zero.
			d += time.Duration(n * float64(unit))
		}
	}
	if d <= 0 {
		p.fail(e, "%s is %q, not a time such as PT20S", e.Name.Local, e.Value())
	}
	return d
}
