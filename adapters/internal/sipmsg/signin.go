package sipmsg

import (
	"bytes"
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/body"
	"github.com/mcptt/mcptt/adapters/internal/header"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

const defaultExpires = 3600 // RFC 3261 §10.2.1.1.

// Credentials are those of a request. They must not be stored or logged.
type Credentials struct {
	Authorizations []string

	content body.Raw
}

// CredentialsOf returns those of a request that [Read] has found well formed.
func CredentialsOf(data []byte) (c Credentials) {
	head, rest := header.Cut(bytes.TrimLeft(data, leading))
	_, rows, _ := bytes.Cut(head, []byte("\n"))
	fields, _ := header.Parse(rows)
	for _, f := range fields {
		if f.Name == "authorization" || f.Name == "proxy-authorization" {
			c.Authorizations = append(c.Authorizations, f.Value)
		}
	}
	if length, stated, _ := contentLength(fields); stated {
		rest = rest[:min(length, len(rest))]
	}
	c.content = body.RawOf(fields, bytes.Clone(rest))
	return c
}

// Token returns the request's access token.
func (c Credentials) Token() (token string, found bool) { return body.Token(c.content) }

// publication reads the fields of RFC 3903 and RFC 6665.
func (r *reader) publication() {
	m := &r.message
	event, params := sipuri.CutParams(r.one("Event"))
	if id, has := params.Get("id"); has && m.Method == events.MethodSubscribe {
		if m.EventID = id; !sipuri.IsToken(id) || !isIdentifier(id) {
			r.fail(400, "the id of Event is not valid")
		}
	}
	m.Event, m.ETag, m.Expires = strings.ToLower(event), strings.Trim(r.one("SIP-If-Match"), `"`), r.expires()
}

func (r *reader) expires() *uint32 {
	if value := r.one("Expires"); value != "" {
		return new(r.number("Expires", value))
	}
	return nil
}

// registration reads a REGISTER, once its body is read. One that a core sends on a client's behalf names itself in From (TS 24.229 §5.4.1.7).
// It reports whether a transfer encoding may hide a credential.
func (r *reader) registration() (secret bool) {
	m := &r.message
	asked, crowded := r.contacts()
	var err error
	if asked.Identity, err = sipuri.Identity(sipuri.OfAddress(m.To.Address)); err != nil {
		r.fail(400, "To is no public user identity: %v", err)
	}
	m.Register, m.Contact = asked, asked.Device.Contact
	within := slices.DeleteFunc(m.Parts, func(p events.Part) bool { kind, _ := body.KindOf(p.Type); return kind != body.MessageType })
	if m.Parts = nil; r.fromOwner() && len(within) == 0 {
		if crowded {
			r.fail(400, "a REGISTER with a reg-id can add only one Contact")
		}
		return false
	}
	m.Register = &events.Register{
		Identity: asked.Identity, ThirdParty: true, Core: m.Contact, Expires: asked.Expires, RemovesAll: asked.RemovesAll || len(asked.Removes) > 0 && m.Contact == "",
	}
	if m.Register.RemovesAll {
		m.Register.Expires = 0
	} else if m.Contact == "" {
		r.fail(400, "a third-party REGISTER needs a Contact")
	}
	for _, part := range within {
		data := []byte(part.Data)
		r.clientsOwn(data)
		secret = secret || part.Encoding != "" || string(data) != string(part.Data) // Reading it has blanked more.
	}
	return secret
}

// fromOwner reports whether From and To name the same user. A client may put our port or our address in only one of the two.
func (r *reader) fromOwner() bool {
	identity := func(p events.Party) (string, sipuri.URI) {
		text, _ := sipuri.Identity(sipuri.OfAddress(p.Address)) // Both were checked when they were read.
		uri, _ := sipuri.Parse(text)
		return text, uri
	}
	fromText, from := identity(r.message.From)
	toText, to := identity(r.message.To)
	if from.Host == "" || to.Host == "" {
		return fromText == toText
	}
	ours, _, _ := sipuri.SplitHostPort(r.source.Local)
	return from.Scheme == to.Scheme && from.User == to.User && (from.Host == to.Host || from.Host == ours || to.Host == ours)
}

// clientsOwn takes from a third-party REGISTER's body the client's request, or the 200 to that.
func (r *reader) clientsOwn(data []byte) {
	inner := &reader{source: r.source}
	head, content := header.Cut(bytes.TrimLeft(data, leading))
	first, rows, _ := bytes.Cut(head, []byte("\n"))
	inner.startLine(header.Text(strings.TrimSpace(string(first))))
	inner.fields, _ = header.Parse(rows) // The core has accepted it, so a row that we cannot read is one that we do not need.
	m, register := &r.message, r.message.Register
	if inner.response {
		for _, address := range inner.addresses("P-Associated-URI") {
			if identity, err := sipuri.Identity(sipuri.OfAddress(address)); err == nil && identity != register.Identity {
				register.Associated = append(register.Associated, identity)
			}
		}
		return
	}
	inner.dialogFields()
	own, _ := inner.contacts()
	own.Device.RegID = 0 // The flows are the core's business.
	for i := range own.Removes {
		own.Removes[i].RegID = 0
	}
	register.Device, register.CSeq, register.ForMCPTT, register.Removes = own.Device, own.CSeq, own.ForMCPTT, own.Removes
	if inner.body(content) != nil && inner.status == 415 { // It may be any client's, with any body.
		inner.problem = ""
	}
	if m.Body = inner.message.Body; inner.problem != "" {
		r.fail(400, "in the client's REGISTER: %s", inner.problem)
	}
	m.Parts = nil
}

// contacts reads what a client asks of its registrar (RFC 3261 §10.2). A device has one address, so of several to add only the first is taken.
// It reports whether one of several has a reg-id, which RFC 5626 §6 forbids.
func (r *reader) contacts() (register *events.Register, crowded bool) {
	m := &r.message
	register = &events.Register{CSeq: m.CSeq, Path: r.addresses("Path"), Device: events.Device{CallID: m.CallID}}
	usual := *cmp.Or(r.expires(), new(uint32(defaultExpires)))
	register.EdgeKeepsFlow = edgeKeepsFlow(register.Path)
	values := r.list("Contact")
	for _, value := range values {
		if value == "*" {
			if register.RemovesAll = true; usual != 0 || len(values) > 1 {
				r.fail(400, "Contact: * needs Expires: 0, and no other Contact")
			}
			continue
		}
		a, err := sipuri.ParseAddress(value)
		if err != nil {
			r.fail(400, "Contact is not valid: %v", err)
		}
		device, expires := deviceOf(a, m.CallID), usual
		if own, stated := a.Params.Get("expires"); stated {
			expires = r.number("the expires of Contact", own)
		}
		switch {
		case expires == 0:
			register.Removes = append(register.Removes, device)
		case register.Device.Contact != "":
			crowded = crowded || register.Device.RegID != 0 || device.RegID != 0
		default:
			_, tagged := a.Params.Get(mcpttTag)
			register.Device, register.Expires, register.ForMCPTT = device, expires, tagged || namesService(a.Params)
			register.Features = featuresOf(a.Params)
		}
	}
	return register, crowded
}

func namesService(params sipuri.Params) bool {
	services, _ := params.Get(icsiTagName)
	plain, err := url.PathUnescape(strings.ToLower(services))
	return err == nil && strings.Contains(plain, icsi)
}

func (w *writer) signIn(m *events.Message) {
	for _, c := range m.Contacts {
		w.contact(c)
	}
	w.rows("Path", m.Path...)
	if m.Expires != nil && m.Status == 423 {
		w.rows("Min-Expires", decimal(*m.Expires))
	} else if m.Expires != nil {
		w.rows("Expires", decimal(*m.Expires))
	}
	w.rows("SIP-ETag", m.ETag)
	if m.Status == 0 {
		w.rows("Event", m.Event)
		w.rows("Subscription-State", m.State)
	} else {
		w.rows("Allow-Events", m.Event)
	}
	if c, stale := m.Challenge, ""; c != nil {
		if c.Stale {
			stale = ", stale=true"
		}
		for _, algorithm := range c.Algorithms {
			w.line("WWW-Authenticate: Digest realm=", sipuri.Quote(c.Realm), ", nonce=", sipuri.Quote(c.Nonce), `, qop="auth", algorithm=`, algorithm, stale)
		}
	}
}
