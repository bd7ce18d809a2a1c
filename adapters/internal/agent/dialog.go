package agent

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/internal/untrusted"
)

const sessionInterval, sessionIntervalMin = 1800, 90 // Seconds (RFC 4028).

// dialog is also what a request outside any has in common with its repeats.
type dialog struct {
	id                     int
	method                 string // That opened it.
	callID, local, remote  string // The last two are addresses, without their tags.
	localTag, remoteTag    string
	target                 string
	routes                 []string
	cseq                   uint32
	confirmed, over, owner bool // Owner: we chose its Call-ID.

	inviting bool          // An INVITE of ours is under way.
	answered *received     // The INVITE whose 2xx awaits its ACK.
	acked    chan struct{} // Closed when our last 2xx needs repeating no more.
	released chan struct{}
	farewell client.Info

	interval int
	refresh  *time.Timer

	origin, version uint32
	lastSDP         string

	gate sync.Mutex // Keeps a request from overtaking the 2xx that it follows.
}

func token() string { return strings.ToLower(rand.Text()[:20]) }

func newDialog(id int, method string) *dialog {
	return &dialog{id: id, method: method, localTag: token(), released: make(chan struct{}), interval: sessionInterval, origin: uint32(time.Now().Unix())}
}

func (a *Agent) open(id int, m *client.Message) *dialog {
	d := newDialog(id, m.Method)
	d.callID, d.owner, d.local, d.remote, d.target = token(), true, a.Identity, m.URI, m.URI
	if m.Method == "REGISTER" {
		identity, _ := sipuri.Parse(a.Identity) // The radio has checked it.
		d.target = "sip:" + identity.BracketedHost()
	}
	if m.Method == "REGISTER" || m.Method == "PUBLISH" {
		d.remote = a.Identity
	}
	if id != 0 {
		a.dialogs[id] = d
	}
	return d
}

// name is how Replaces names the dialog to us (RFC 3891 §3).
func (d *dialog) name() string {
	return d.callID + ";to-tag=" + d.localTag + ";from-tag=" + d.remoteTag
}

func (a *Agent) dialogWith(callID, localTag string) *dialog {
	for _, d := range a.dialogs {
		if d.callID == callID && d.localTag == localTag {
			return d
		}
	}
	return nil
}

func values(m sip.Message, name string) (all []string) {
	for _, h := range m.GetHeaders(name) {
		all = append(all, h.Value())
	}
	return all
}

func contactOf(m sip.Message) string {
	first, _ := sipuri.CutValue(strings.Join(append(values(m, "Contact"), values(m, "m")...), ","))
	return sipuri.OfAddress(first)
}

// confirm takes a 2xx to the INVITE or SUBSCRIBE that opens the dialog, or that refreshes its target.
func (d *dialog) confirm(r *sip.Response) {
	if d.target = cmp.Or(contactOf(r), d.target); !d.confirmed {
		d.confirmed, d.routes = true, values(r, "Record-Route")
		d.remoteTag, _ = r.To().Params.Get("tag")
		slices.Reverse(d.routes)
	}
}

// takeInterval follows the Session-Expires of a message, if it has one.
func (d *dialog) takeInterval(m sip.Message) (refresher string) {
	value, params := sipuri.CutParams(strings.Join(append(values(m, "Session-Expires"), values(m, "x")...), ""))
	if seconds, err := strconv.Atoi(value); err == nil {
		d.interval = min(max(seconds, sessionIntervalMin), 1<<20)
	}
	refresher, _ = params.Get("refresher")
	return refresher
}

func (d *dialog) stopRefreshing() {
	if d.refresh != nil {
		d.refresh.Stop()
	}
}

// keepFresh refreshes the session whoever's turn it is: that does no harm, and finds a dialog that the peer has lost.
func (a *Agent) keepFresh(d *dialog) {
	d.stopRefreshing()
	d.refresh = time.AfterFunc(time.Duration(d.interval)*time.Second/2, func() {
		a.Send(d.id, &client.Message{Method: "UPDATE"}, func(*client.Message) {})
	})
}

// Release ends a dialog, or the INVITE that would open it.
func (a *Agent) Release(id int, farewell client.Info) {
	a.mu.Lock()
	defer a.mu.Unlock()
	d := a.dialogs[id]
	if d == nil {
		return
	}
	delete(a.dialogs, id)
	d.stopRefreshing()
	d.farewell = farewell
	close(d.released)
	if d.confirmed {
		a.sayGoodbye(d)
	}
}

// sayGoodbye is called with the lock held. A BYE waits for the ACK of our 2xx (RFC 3261 §15).
func (a *Agent) sayGoodbye(d *dialog) {
	if d.over || a.ctx.Err() != nil {
		return
	}
	d.over = true
	m, acked := &client.Message{Method: "BYE", Info: d.farewell}, d.acked
	if d.method == "SUBSCRIBE" {
		m = (&client.Message{Method: "SUBSCRIBE"}).With("Event", "presence").With("Expires", "0")
	}
	a.pending.Go(func() {
		if acked != nil {
			<-acked
		}
		a.exchange(d, m, func(*client.Message) {})
	})
}

func (d *dialog) isReleased() bool {
	select {
	case <-d.released:
		return true
	default:
		return false
	}
}

// lose tells of a dialog that cannot go on.
func (a *Agent) lose(d *dialog, why string) {
	defer untrusted.Survive(a.Logger)
	a.OnLost(d.id, errors.New(why))
}

func party(address, tag string) string {
	if tag == "" {
		return "<" + address + ">"
	}
	return fmt.Sprintf("<%s>;tag=%s", address, tag)
}
