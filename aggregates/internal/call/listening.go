package call

import (
	"slices"
	"time"

	"github.com/mcptt/mcptt/events"
)

// An ambient listening call ends one leg after the other: TS 24.379 §11.1.6.4.3 and §11.1.6.4.4.
// The clauses wait for each 200. These bound the wait, so that a radio out of coverage holds nobody up.
const (
	listenedToWait = 4 * time.Second        // By then its BYE has been sent four times.
	emergencyWait  = 200 * time.Millisecond // In its place, when an emergency call is waiting.
	byeWait        = time.Second            // Before a BYE gets its 200 regardless.

	waitingMax = 64 // The calls whose INVITEs one listening stores. Others wait unstored.
)

// ListenedTo returns the user whose radio is, or may still be, open to a listener.
func (c *Call) ListenedTo() string {
	if c.Over && c.staged == nil || c.listening.Elsewhere {
		return ""
	}
	return c.listening.ListenedTo
}

// interrupt makes way for a call to or from the listened-to user. It reports false if there is nothing to do.
func (d *decision) interrupt(in events.CallWaiting) bool {
	if d.ListenedTo() == "" || slices.Contains(d.waiting, in.Aggregate) || len(d.waiting) >= waitingMax {
		return false
	}
	d.s.Record(events.ListeningInterrupted{For: in.Aggregate})
	if !d.Over {
		reason := "call-request-for-listened-to-client"
		if in.Caller == d.listening.ListenedTo {
			reason = "call-request-initiated-by-listened-to-client"
		}
		d.end(events.CallEnded{Cause: events.CauseInterrupted}, &events.Message{Status: 480}, releaseReason(reason))
	}
	if soon := d.s.Now.Add(emergencyWait); in.Emergency && d.staged.By.After(soon) {
		hastened := *d.staged
		hastened.By = soon
		d.s.Record(hastened)
	}
	return true
}

// endListening releases the listened-to user first, and tells only the listener why.
func (d *decision) endListening(cause events.Cause, farewell events.Content) {
	listenedTo, listener := d.caller(), d.Party(max(d.Winner, events.CallerLeg+1))
	if d.listening.Type == events.RemoteInit {
		listenedTo, listener = listener, listenedTo
	}
	staged := events.ReleaseStaged{
		First: listenedTo.ID, Then: listener.ID, By: d.s.Now.Add(listenedToWait), Cause: cause, Farewell: d.farewell(farewell),
	}
	d.s.Record(staged)
	for i := range d.Parties {
		if p := &d.Parties[i]; p != listener || !p.Connected() {
			p.Release(d.s, cause, d.farewell(events.Content{}))
		}
	}
}

// hangUpListening handles a party's BYE, which gets its 200 when the other party has answered ours.
func (d *decision) hangUpListening(p *Party, in *events.RequestReceived) {
	bye, far := p.Keep(d.s, in, 0), d.Across(p)
	p.TakeBye(d.s)
	d.s.Record(events.CallEnded{Cause: events.CauseHungUp, By: p.User})
	d.s.Record(events.ReleaseStaged{
		First: far.ID, Then: p.ID, By: d.s.Now.Add(byeWait), Cause: events.CauseHungUp, Bye: bye.Transaction,
	})
	var farewell events.Content
	if said := in.Request.Info; p.Partner() != "" && far.User == d.listening.Listener && said != nil && said.ReleaseReason != "" {
		farewell = releaseReason(said.ReleaseReason)
	}
	far.Release(d.s, events.CauseHungUp, d.farewell(farewell))
}

// completeRelease deals with the second leg.
func (d *decision) completeRelease() {
	staged := *d.staged
	d.s.Record(events.ReleaseCompleted{})
	then := d.Party(staged.Then)
	then.Respond(d.s, staged.Bye, &events.Message{Status: 200})
	then.Release(d.s, staged.Cause, staged.Farewell)
}
