package call

import (
	"slices"

	"github.com/mcptt/mcptt/aggregates/internal/plan"
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// What differs when a partner system has the controlling function, and the service is only a participating one.

// controller returns the partner who would control the call that a request asks for, or "".
func controller(r *rules.Request) string {
	switch {
	case r.Addressed == events.Terminating:
		return r.Partner
	case r.Remote != nil:
		return r.Remote.Partner
	}
	return ""
}

func (c *Call) controls() bool { return c.controlledBy == "" }

// terminates reports whether the service is the terminating function alone.
func (c *Call) terminates() bool { return !c.controls() && c.Request.Partner != "" }

// forwardsPriority reports whether Resource-Priority is for a partner's controlling function to judge and to set
// (TS 24.379 §11.1.1.3.1.2 step 19). Ambient listening never has the emergency priority, which a radio might show.
func (c *Call) forwardsPriority() bool { return !c.controls() && c.listening.Type == "" }

// prioritise gives a request one of our own priorities, unless it has one that is to be forwarded.
func (c *Call) prioritise(content *events.Content, priority string) {
	if !c.forwardsPriority() || len(content.Priority) == 0 {
		content.Priority = []string{priority}
	}
}

// inviteController is the originating function's INVITE (TS 24.379 §6.3.2.1.3).
func (d *decision) inviteController(r *rules.Request, callees []events.Callee, timer events.SessionTimer) {
	content := d.invitation(r, callees[max(slices.IndexFunc(callees, r.Alerts), 0)])
	content.Info.RequestURI, content.Info.CalledParty = "", ""
	if r.Alias != "" {
		content.Info.ToAlias, content.Info.CalledAlias = new(true), ""
	}
	for _, callee := range callees {
		content.Recipients = append(content.Recipients, callee.ID)
	}
	switch d.Request.Type {
	case events.AmbientListening: // §11.1.6.3.1.1 step 13.
		content.PrivAnswerMode = events.Auto
	case events.PrivateCall:
		r.PassModes(&content)
	}
	invited := events.LegInvited{Commencement: events.PartnersCommencement}
	if len(callees) == 1 && r.Alias == "" {
		invited.User = callees[0].ID
	}
	d.openLeg(r, *r.Remote, invited, content, timer)
}

// namedWinner returns the called user who, by the controlling function's word, has answered.
func (d *decision) namedWinner(answer *events.Message) string {
	if answer.Info != nil && (d.Request.Alias != "" || slices.Contains(d.Request.Callees, answer.Info.CalledParty)) {
		return answer.Info.CalledParty
	}
	return ""
}

// passed leaves a description's floor parameters to the controlling function and the client, if we are neither.
// Fresh says that it has just come, so that an implicit floor request in it is not an old one.
func (d *decision) passed(sdp *events.SDP, fresh bool) *events.SDP {
	if d.controls() || d.anchored == nil || sdp == nil {
		return sdp
	}
	return plan.Shown(sdp, events.Showing{Request: fresh && sdp.ImplicitRequest, For: &sdp.Control})
}

// expectInfo notes warning 149 in a partner's 200.
func (d *decision) expectInfo(p *Party, response *events.Message) {
	if p.Partner() != "" && response.Status/100 == 2 && warns(response, infoPending) {
		d.s.Record(events.InfoAnnounced{Leg: p.ID})
	}
}

// AnnouncesInfo reports whether a warning is 149, which says that an INFO will tell what became of an alert.
func AnnouncesInfo(w events.Warning) bool { return isWarning(w, infoPending) }

// mayInform reports whether a party may send INFO: a partner that has announced it (§6.3.3.1.18),
// or the controlling function of our user's emergency call (§11.1.1.3.1.2).
func (d *decision) mayInform(p *Party) bool {
	return p.owesInfo || (d.InEmergency() && !d.controls() && !d.terminates() && p.ID != events.CallerLeg)
}

// relayInfo answers such an INFO and passes it on. It reports false for any other request.
func (d *decision) relayInfo(p *Party, in *events.RequestReceived) bool {
	said, far := in.Request.Info, d.Across(p)
	if in.Request.Method != events.MethodInfo || !d.mayInform(p) || !p.Connected() || far == nil || !far.Connected() {
		return false
	}
	if refusal, _ := p.Check(&in.Request); refusal != rules.MethodNotAllowed { // It has another fault than its method.
		return false
	}
	if said == nil { // Passed on without alert-ind, it would tell a client on a session that its alert is raised.
		p.Answer(d.s, in, &events.Message{Status: 200})
		return true
	}
	d.s.Record(events.InfoRelayed{Leg: p.ID})
	p.Answer(d.s, in, &events.Message{Status: 200})
	info := &events.Info{Emergency: denial(said.Emergency), Alert: said.Alert}
	if d.InEmergency() {
		info.Emergency = said.Emergency
	}
	far.Inform(d.s, info)
	return true
}
