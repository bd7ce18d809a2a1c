package sipmsg

import (
	"cmp"
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const (
	valuesMax     = 70   // Of one header field. No more hops than that can have added a Via.
	identifierMax = 512  // Of a Call-ID, tag, branch or method.
	valueMax      = 4096 // Of any other value that we read.
)

// one returns the value of a header field that may be there once. A repeat that says the same is harmless.
func (r *reader) one(name string) (value string) {
	for _, f := range r.fields {
		switch {
		case !strings.EqualFold(f.Name, name):
		case len(f.Value) > valueMax:
			r.fail(400, "%s is longer than %d bytes", name, valueMax)
		case value != "" && value != f.Value:
			r.fail(400, "%s is there twice, with different values", name)
		default:
			value = f.Value
		}
	}
	return value
}

// list returns the values of a header field, from all its rows.
func (r *reader) list(name string) (values []string) {
	for _, f := range r.fields {
		if len(f.Name) != len(name) || !strings.EqualFold(f.Name, name) {
			continue
		}
		for value, rest := "", f.Value; rest != ""; {
			switch value, rest = sipuri.CutValue(rest); {
			case len(values) == valuesMax || len(value) > valueMax:
				r.fail(400, "%s has more than %d values, or one longer than %d bytes", name, valuesMax, valueMax)
				return values
			case value != "":
				values = append(values, value)
			}
		}
	}
	return values
}

// dialogFields reads the fields that every message has, and that a response copies.
func (r *reader) dialogFields() {
	m := &r.message
	r.readVia()
	m.From, m.To = r.party("From"), r.party("To")
	if m.CallID = r.one("Call-ID"); m.CallID == "" || !isIdentifier(m.CallID) {
		m.CallID = ""
		r.fail(400, "Call-ID is missing or not valid")
	}

	words := strings.Fields(r.one("CSeq"))
	if len(words) != 2 || !sipuri.IsToken(words[1]) || !isIdentifier(words[1]) {
		r.fail(400, "CSeq is missing or not valid")
		return
	}
	number, err := strconv.ParseUint(words[0], 10, 32)
	if err != nil {
		r.fail(400, "CSeq is missing or not valid")
	}
	if m.Method != "" && m.Method != words[1] {
		r.fail(400, "CSeq names another method than the request's")
	}
	m.CSeq, m.Method = uint32(number), words[1]
}

func isIdentifier(s string) bool {
	return len(s) <= identifierMax && !strings.ContainsFunc(s, func(c rune) bool { return c <= ' ' || c == 0x7f })
}

func (r *reader) party(name string) events.Party {
	value := r.one(name)
	a, err := sipuri.ParseAddress(value)
	tag, _ := a.Params.Get("tag")
	switch {
	case value == "":
		r.fail(400, "%s is missing", name)
	case err != nil:
		r.fail(400, "%s is not valid: %v", name, err)
	case !isIdentifier(tag):
		r.fail(400, "the tag of %s is not valid", name)
	default:
		a.Params = a.Params.Without("tag")
		return events.Party{Address: a.String(), Tag: tag}
	}
	return events.Party{}
}

// via is one value of Via (RFC 3261 §20.42).
type via struct {
	protocol, sentBy string
	host             string
	port             int
	params           sipuri.Params
	rport            bool
}

func parseVia(value string) (*via, error) {
	value, params := sipuri.CutParams(value)
	names := strings.SplitN(value, "/", 3)
	if len(names) < 3 {
		return nil, errors.New("it names no protocol")
	}
	words := strings.Fields(names[2])
	if len(words) < 2 {
		return nil, errors.New("it names no host")
	}
	v := &via{
		protocol: strings.TrimSpace(names[0]) + "/" + strings.TrimSpace(names[1]) + "/" + words[0],
		sentBy:   strings.Join(words[1:], ""), params: params,
	}
	if !sipuri.IsToken(strings.ReplaceAll(v.protocol, "/", "")) {
		return nil, errors.New("its protocol is not valid")
	}
	_, v.rport = params.Get("rport")
	var err error
	v.host, v.port, err = sipuri.SplitHostPort(v.sentBy)
	return v, err
}

func (r *reader) readVia() {
	values := r.list("Via")
	if len(values) == 0 {
		r.fail(400, "Via is missing")
		return
	}
	top, err := parseVia(values[0])
	if err != nil {
		r.fail(400, "Via is not valid: %v", err)
		return
	}
	branch, _ := top.params.Get("branch")
	if !isIdentifier(branch) {
		r.fail(400, "the branch of Via is not valid")
		return
	}
	r.via, r.message.Branch = top, branch
	if r.response {
		return
	}
	if r.message.Via = values; r.source == events.Inside {
		return
	}

	// RFC 3261 §18.2.1 and RFC 3581 §4.
	from, params := r.from(), top.params.Without("received")
	if top.rport {
		params = append(params.Without("rport"), sipuri.Param{Name: "rport", Value: strconv.Itoa(int(from.Port()))})
	}
	if ip := from.Addr().WithZone("").String(); top.rport || top.host != ip {
		params = append(params, sipuri.Param{Name: "received", Value: ip})
	}
	values[0] = top.protocol + " " + top.sentBy + params.String()
}

func (r *reader) from() netip.AddrPort {
	from, _ := netip.ParseAddrPort(r.source.Remote) // It is the transport's, so it is valid.
	return from
}

// reply returns where responses go (RFC 3261 §18.2.2). It is always the sender's own IP address,
// never one that the message names, so that nobody can aim our responses at a third party.
func (r *reader) reply() events.Hop {
	if r.via.rport && r.source.Transport == events.UDP || r.source == events.Inside {
		return r.source
	}
	return r.toward(netip.AddrPortFrom(r.from().Addr(), uint16(cmp.Or(r.via.port, sipuri.DefaultPort(r.source.Transport)))).String(), r.source.Transport)
}
