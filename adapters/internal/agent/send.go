package agent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
	"github.com/icholy/digest"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/internal/untrusted"
)

// triesMax bounds the repeats of one request: for challenges, glare and a session interval that is too small.
const triesMax = 5

const allowed = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, MESSAGE, NOTIFY, OPTIONS"

// Send sends a request in a dialog, which it opens if need be, or with zero in none. Then gets each response, from another
// goroutine. Silence is a 408, and a request that cannot be sent a 503.
func (a *Agent) Send(id int, m *client.Message, then func(*client.Message)) {
	a.mu.Lock()
	defer a.mu.Unlock()
	d := a.dialogs[id]
	if d == nil && m.Method == "UPDATE" || a.ctx.Err() != nil {
		return
	}
	if d == nil {
		d = a.open(id, m)
	}
	a.pending.Go(func() { a.exchange(d, m, then) })
}

func (a *Agent) exchange(d *dialog, m *client.Message, then func(*client.Message)) {
	defer untrusted.Survive(a.Logger)
	for try := 1; ; try++ {
		request, response, err := a.transact(d, m, then)
		if err != nil {
			status := map[bool]int{true: 408, false: 503}[errors.Is(err, sip.ErrTransactionTimeout)]
			a.conclude(d, m, &client.Message{Status: status, Reason: problem(err)}, then)
			return
		}
		if response.IsSuccess() {
			a.succeed(d, request, response, then)
			return
		}
		if try == triesMax || !a.retries(d, request, response) {
			a.conclude(d, m, decode(response), then)
			return
		}
	}
}

func problem(err error) string {
	if errors.Is(err, sip.ErrTransactionTimeout) {
		return "the server does not answer"
	}
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		err = failed
	}
	return "the server cannot be reached: " + err.Error()
}

// conclude passes a failure on. In a dialog, 408 and 481 mean that it is gone (RFC 3261 §12.2.1.2).
func (a *Agent) conclude(d *dialog, m, response *client.Message, then func(*client.Message)) {
	a.mu.Lock()
	gone := d.confirmed && d.method == "INVITE" && (response.Status == 408 || response.Status == 481)
	if d.over = d.over || gone && response.Status == 481; m.Method == "UPDATE" && !gone && !d.isReleased() {
		d.interval = sessionIntervalMin
		a.keepFresh(d)
	}
	a.mu.Unlock()
	if then(response); gone {
		a.lose(d, "the service has lost the call")
	}
}

// transact returns the final response of one transaction. Once the dialog is released, it cancels the INVITE that would open it.
func (a *Agent) transact(d *dialog, m *client.Message, then func(*client.Message)) (*sip.Request, *sip.Response, error) {
	a.mu.Lock()
	d.cseq++
	request, err := a.build(d, m, d.cseq, sip.GenerateBranch())
	invites, released := m.Method == "INVITE", d.released
	if !invites || d.confirmed {
		released = nil
	}
	if invites {
		d.inviting = true
		defer a.locked(func() { d.inviting = false })
	}
	a.mu.Unlock()
	if err != nil {
		return nil, nil, err
	}
	tx, err := a.start(request)
	if err != nil {
		return nil, nil, err
	}
	if invites {
		tx.OnRetransmission(func(r *sip.Response) {
			if whole(r) {
				go a.acknowledge(d, request, r)
			}
		})
	}
	var cancels <-chan struct{} // Only after a provisional response (RFC 3261 §9.1).
	var givesUp <-chan time.Time
	for {
		select {
		case response := <-tx.Responses():
			if a.trace(false, response); !response.IsProvisional() && !whole(response) {
				return nil, nil, errors.New("its response lacks From, To or Call-ID")
			} else if !response.IsProvisional() {
				return request, response, nil
			}
			cancels = released
			then(decode(response))
		case <-cancels:
			cancels, released, givesUp = nil, nil, time.After(sip.Timer_B)
			a.cancelInvite(request)
		case <-givesUp:
			tx.Terminate()
		case <-tx.Done():
			return nil, nil, cmp.Or(tx.Err(), sip.ErrTransactionTimeout)
		case <-a.ctx.Done():
			tx.Terminate()
			return nil, nil, client.ErrOffline
		}
	}
}

func (a *Agent) locked(f func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	f()
}

func (a *Agent) start(request *sip.Request) (*sip.ClientTx, error) {
	ctx, cancel := context.WithTimeout(a.ctx, dialWait)
	defer cancel()
	a.trace(true, request)
	return a.transactions.Request(ctx, request)
}

func (a *Agent) cancelInvite(invite *sip.Request) {
	request := sip.NewRequest(sip.CANCEL, invite.Recipient)
	for _, name := range []string{"Via", "Max-Forwards", "From", "To", "Call-ID"} {
		sip.CopyHeaders(name, invite, request)
	}
	request.AppendHeader(&sip.CSeqHeader{SeqNo: invite.CSeq().SeqNo, MethodName: sip.CANCEL})
	request.SetBody(nil)
	a.address(request)
	if tx, err := a.start(request); err == nil { // Else the INVITE's transaction ends of the same cause.
		go func() {
			for {
				select {
				case <-tx.Responses():
				case <-tx.Done():
					return
				}
			}
		}()
	}
}

func (a *Agent) succeed(d *dialog, request *sip.Request, response *sip.Response, then func(*client.Message)) {
	d.gate.Lock()
	defer d.gate.Unlock()
	a.mu.Lock()
	if request.IsInvite() || request.Method == sip.SUBSCRIBE {
		d.confirm(response)
	}
	if (request.IsInvite() || request.Method == sip.UPDATE) && !d.isReleased() {
		d.takeInterval(response)
		a.keepFresh(d)
	}
	a.mu.Unlock()
	if request.IsInvite() {
		a.acknowledge(d, request, response)
	}
	a.locked(func() {
		if d.isReleased() && d.confirmed { // The answer has crossed our CANCEL.
			a.sayGoodbye(d)
		}
	})
	m := decode(response)
	if m.URI = contactOf(response); request.Method == sip.REGISTER && m.Get("Expires") == "" {
		m.With("Expires", a.granted(response))
	}
	then(m)
}

// granted returns the time that a registrar has given our Contact.
func (a *Agent) granted(response *sip.Response) string {
	for rest := strings.Join(values(response, "Contact"), ","); rest != ""; {
		var value string
		value, rest = sipuri.CutValue(rest)
		if contact, err := sipuri.ParseAddress(value); err == nil && strings.Contains(contact.URI, "@"+a.local.String()) {
			expires, _ := contact.Params.Get("expires")
			return expires
		}
	}
	return ""
}

// acknowledge also ends the dialog of a second fork (RFC 3261 §13.2.2.4).
func (a *Agent) acknowledge(d *dialog, invite *sip.Request, ok *sip.Response) {
	defer untrusted.Survive(a.Logger)
	a.mu.Lock()
	tag, _ := ok.To().Params.Get("tag")
	forked := d.confirmed && tag != d.remoteTag
	if forked {
		other := newDialog(0, d.method)
		other.callID, other.local, other.localTag, other.remote, other.cseq = d.callID, d.local, d.localTag, d.remote, invite.CSeq().SeqNo
		d = other
	}
	d.confirm(ok)
	ack, err := a.build(d, &client.Message{Method: "ACK"}, invite.CSeq().SeqNo, sip.GenerateBranch())
	a.mu.Unlock()
	if err == nil {
		a.trace(true, ack)
		_ = a.transports.WriteMsg(ack) // The 2xx will come again.
	}
	if forked {
		a.locked(func() { a.sayGoodbye(d) })
	}
}

// retries reports whether a failure is one that the same request can get past, and prepares for that.
func (a *Agent) retries(d *dialog, request *sip.Request, response *sip.Response) bool {
	switch status := response.StatusCode; {
	case d.isReleased() && request.IsInvite():
	case status == 401, status == 407:
		return a.challenged(response)
	case status == 422:
		least, err := strconv.Atoi(strings.Join(values(response, "Min-SE"), ""))
		a.locked(func() { d.interval = max(d.interval, least) })
		return err == nil
	case status == 491: // RFC 3261 §14.1.
		wait := rand.N(2 * time.Second) //nolint:gosec // It need only differ from the peer's.
		if d.owner {
			wait += 2100 * time.Millisecond
		}
		select {
		case <-time.After(wait):
			return true
		case <-d.released:
		case <-a.ctx.Done():
		}
	}
	return false
}

// challenged takes the first challenge that it can answer (RFC 8760 §2.4). Later requests count its nonce up, and save a round trip.
func (a *Agent) challenged(response *sip.Response) bool {
	proxied := response.StatusCode == sip.StatusProxyAuthRequired
	for _, value := range values(response, map[bool]string{true: "Proxy-Authenticate", false: "WWW-Authenticate"}[proxied]) {
		if c, err := digest.ParseChallenge(value); err == nil && digest.CanDigest(c) && a.Password != "" {
			a.locked(func() { a.challenge, a.proxied, a.uses = c, proxied, 0 })
			return true
		}
	}
	return false
}

func (a *Agent) address(request *sip.Request) {
	request.SetTransport(strings.ToUpper(a.Transport))
	request.SetDestination(a.server.String())
	if a.udp != nil {
		request.Laddr = sip.Addr{IP: a.local.Addr().AsSlice(), Port: int(a.local.Port())}
	} else if a.Listen != "" {
		request.Laddr = sip.Addr{IP: a.local.Addr().AsSlice()}
	}
}

// build is called with the lock held.
func (a *Agent) build(d *dialog, m *client.Message, cseq uint32, branch string) (*sip.Request, error) {
	out := *m
	out.Fields = []client.Field{}
	out.With("Via", fmt.Sprintf("SIP/2.0/%s %s;branch=%s;rport", strings.ToUpper(a.Transport), a.local, branch)).With("Max-Forwards", "70")
	for _, route := range d.routes {
		out.With("Route", route)
	}
	out.With("From", party(d.local, d.localTag)).With("To", party(d.remote, d.remoteTag)).With("Call-ID", d.callID).With("CSeq", fmt.Sprint(cseq, " ", m.Method))
	switch m.Method {
	case "INVITE", "UPDATE":
		out.With("Contact", a.contact()).With("Allow", allowed).With("Supported", "timer").With("Session-Expires", strconv.Itoa(d.interval))
	case "REGISTER":
		out.With("Contact", a.contact()+`;+sip.instance="<`+a.ClientID+`>"`)
	case "SUBSCRIBE", "REFER":
		out.With("Contact", a.contact())
	}
	if session := a.dialogs[m.TargetDialog]; session != nil { // Its tags are named from the recipient's side (RFC 4538 §4).
		out.With("Target-Dialog", session.callID+";local-tag="+session.remoteTag+";remote-tag="+session.localTag)
	}
	if err := a.identify(&out, d); err != nil {
		return nil, err
	}
	out.Fields = append(out.Fields, m.Fields...)
	parsed, err := parser().ParseSIP(encode(m.Method+" "+d.target+" SIP/2.0", &out, d))
	if err != nil {
		return nil, fmt.Errorf("writing %s: %w", m.Method, err)
	}
	request := parsed.(*sip.Request)
	a.address(request)
	return request, nil
}

// identify says who we are. Without a password the radio asserts that itself, which counts only from one of the service's trusted peers.
func (a *Agent) identify(m *client.Message, d *dialog) error {
	switch {
	case m.Method == "ACK":
		return nil
	case m.Method == "REGISTER":
	case a.Password == "":
		m.With("P-Asserted-Identity", "<"+a.Identity+">")
		fallthrough
	default:
		m.With("P-Preferred-Identity", "<"+a.Identity+">")
	}
	if a.challenge == nil {
		return nil
	}
	a.uses++
	_, name, _ := strings.Cut(a.Identity, ":")
	answer, err := digest.Digest(a.challenge, digest.Options{Method: m.Method, URI: d.target, Count: a.uses, Username: name, Password: a.Password})
	if err == nil {
		m.With(map[bool]string{true: "Proxy-Authorization", false: "Authorization"}[a.proxied], answer.String())
	}
	return err
}
