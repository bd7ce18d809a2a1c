package agent

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/internal/untrusted"
)

// received is a request that has no final response yet.
type received struct {
	request *sip.Request
	tx      *sip.ServerTx
	dialog  *dialog // Nil outside any.
	acks    chan struct{}
}

// whole reports whether a message has the fields that name its dialog and its place there. sipgo lets others through.
func whole(m sip.Message) bool {
	return m.From() != nil && m.To() != nil && m.CallID() != nil && m.CSeq() != nil
}

func (a *Agent) receive(request *sip.Request, tx *sip.ServerTx) {
	defer untrusted.Survive(a.Logger)
	a.trace(false, request)
	if !whole(request) {
		tx.Terminate()
		return
	}
	m := decode(request)
	d, status := a.place(request, m)
	if request.IsAck() {
		if tx.Terminate(); d != nil {
			a.acked(d, request, m)
		}
		return
	}
	if status != 0 {
		_ = tx.Respond(sip.NewResponseFromRequest(request, status, phrase(status), nil)) // It will come again.
		return
	}
	a.locked(func() {
		a.lastID--
		m.Transaction, a.received[a.lastID] = a.lastID, &received{request: request, tx: tx, dialog: d}
	})
	if d != nil {
		d.gate.Lock()
		defer d.gate.Unlock()
	}
	a.OnRequest(m)
	if request.IsInvite() {
		a.watchInvite(m, tx)
	}
}

// watchInvite passes on the end of an INVITE that is still unanswered. sipgo has answered a CANCEL, and the INVITE too.
func (a *Agent) watchInvite(m *client.Message, tx *sip.ServerTx) {
	cancelled := func() {
		defer untrusted.Survive(a.Logger)
		open := false
		a.locked(func() {
			open = a.received[m.Transaction] != nil
			delete(a.received, m.Transaction)
		})
		if open {
			a.OnRequest(&client.Message{Method: "CANCEL", Dialog: m.Dialog})
		}
	}
	if !tx.OnCancel(func(*sip.Request) { go cancelled() }) {
		go cancelled()
	}
	go func() {
		defer untrusted.Survive(a.Logger)
		for {
			select {
			case ack := <-tx.Acks():
				if !whole(ack) {
					continue
				}
				if d, _ := a.place(ack, new(client.Message)); d != nil {
					a.acked(d, ack, decode(ack))
				}
			case <-tx.Done():
				cancelled()
				return
			}
		}
	}()
}

// place finds a request's dialog, or opens one for an INVITE. Otherwise it may return the status that refuses it.
func (a *Agent) place(request *sip.Request, m *client.Message) (d *dialog, status int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	callID := request.CallID().Value()
	ours, _ := request.To().Params.Get("tag")
	theirs, _ := request.From().Params.Get("tag")
	switch d = a.dialogWith(callID, ours); {
	case request.IsCancel():
		return nil, 481
	case request.IsAck():
		return cmp.Or(d, a.answering[callID+" "+ours]), 0
	case m.Reason != "":
		return nil, 400
	case ours == "" && request.IsInvite():
		a.lastID--
		d = newDialog(a.lastID, "INVITE")
		d.callID, d.remoteTag, d.routes = callID, theirs, values(request, "Record-Route")
		d.local, d.remote = request.To().Address.String(), request.From().Address.String()
		a.dialogs[d.id], m.Opens, m.DialogName, m.Replaces = d, true, d.name(), a.replaced(m.Get("Replaces"))
	case ours == "":
		return nil, 0
	case d == nil || d.remoteTag != "" && d.remoteTag != theirs:
		return nil, map[bool]int{true: 200, false: 481}[request.Method == sip.BYE && d == nil] // It has crossed ours.
	case request.IsInvite() && d.inviting:
		return nil, 491
	}
	m.Dialog, d.target = d.id, cmp.Or(contactOf(request), d.target)
	d.over = d.over || request.Method == sip.BYE || strings.HasPrefix(strings.ToLower(m.Get("Subscription-State")), "terminated")
	return d, 0
}

func (a *Agent) replaced(value string) int {
	callID, params := sipuri.CutParams(value)
	ours, _ := params.Get("to-tag")
	theirs, _ := params.Get("from-tag")
	if d := a.dialogWith(callID, ours); d != nil && d.remoteTag == theirs && d.confirmed {
		return d.id
	}
	return 0
}

func (a *Agent) acked(d *dialog, ack *sip.Request, m *client.Message) {
	a.locked(func() {
		if r := d.answered; r != nil && r.request.CSeq().SeqNo == ack.CSeq().SeqNo {
			close(r.acks)
			d.answered = nil
		}
	})
	if m.Dialog = d.id; m.SDP != nil {
		a.OnRequest(m)
	}
}

// Respond answers a request, unless that has had its final response.
func (a *Agent) Respond(transaction int, m *client.Message) {
	a.mu.Lock()
	r := a.received[transaction]
	if r == nil {
		a.mu.Unlock()
		return
	}
	if m.Status >= 200 {
		delete(a.received, transaction)
	}
	response := a.response(r, m)
	if r.request.IsInvite() && response.IsSuccess() {
		a.accept(r, response)
	}
	a.mu.Unlock()
	a.trace(true, response)
	// After any other failure the request comes again, or its dialog is found lost.
	if err := r.tx.Respond(response); errors.Is(err, sip.ErrTransactionCanceled) && r.request.IsInvite() && response.IsSuccess() {
		a.acked(r.dialog, r.request, new(client.Message))
		go a.lose(r.dialog, "the caller has given up")
	}
}

// response is called with the lock held.
func (a *Agent) response(r *received, m *client.Message) *sip.Response {
	response, d, out := sip.NewResponseFromRequest(r.request, m.Status, phrase(m.Status), nil), r.dialog, *m
	if d != nil {
		response.To().Params.Add("tag", d.localTag)
	}
	if refreshes := r.request.IsInvite() || r.request.Method == sip.UPDATE; refreshes && m.Status < 300 && d != nil {
		if out.With("Contact", a.contact()); m.Status >= 200 {
			refresher := cmp.Or(d.takeInterval(r.request), "uas")
			out.With("Allow", allowed).With("Session-Expires", fmt.Sprint(d.interval, ";refresher=", refresher))
			if strings.Contains(strings.Join(append(values(r.request, "Supported"), values(r.request, "k")...), ","), "timer") {
				out.With("Require", "timer")
			}
			a.keepFresh(d)
		}
	}
	kind, body := bodyOf(&out, d)
	for _, f := range out.With("Content-Type", kind).Fields {
		response.AppendHeader(sip.NewHeader(f.Name, oneLine.Replace(f.Value)))
	}
	response.SetBody(body)
	return response
}

// accept repeats a 2xx until its ACK, which sipgo leaves to us (RFC 3261 §13.3.1.4). It is called with the lock held.
func (a *Agent) accept(r *received, ok *sip.Response) {
	d, done, key := r.dialog, make(chan struct{}), r.dialog.callID+" "+r.dialog.localTag
	r.acks, d.confirmed, d.answered, d.acked, a.answering[key] = make(chan struct{}), true, r, done, d
	go func() {
		defer close(done)
		defer a.locked(func() {
			if d.acked == done {
				delete(a.answering, key)
			}
		})
		givesUp := time.After(64 * sip.T1)
		for wait := sip.T1; ; wait = min(2*wait, sip.T2) {
			select {
			case <-time.After(wait):
				_ = r.tx.Respond(ok) // Then it is given up in time.
			case <-givesUp:
				superseded := false
				if a.locked(func() { superseded = d.acked != done }); !superseded {
					go a.lose(d, "the service has not acknowledged the answer")
				}
				return
			case <-r.acks:
				return
			case <-a.ctx.Done():
				return
			}
		}
	}()
}

func phrase(status int) string {
	return cmp.Or(map[int]string{
		180: "Ringing", 200: "OK", 400: "Bad Request", 405: "Method Not Allowed", 469: "Bad Info Package", 480: "Temporarily Unavailable",
		481: "Call/Transaction Does Not Exist", 486: "Busy Here", 487: "Request Terminated", 488: "Not Acceptable Here", 491: "Request Pending",
	}[status], "Refused")
}
