package rules

import "github.com/mcptt/mcptt/events"

// PassModes gives the INVITE of a private call the answer modes that the request has, each with its require
// parameter (TS 24.379 §11.1.1.3.1.1 step 18, §11.1.1.3.1.2 step 18). The originating function drops
// Priv-Answer-Mode: Manual from a client's INVITE, and copies it from a REFER.
func (r *Request) PassModes(invitation *events.Content) {
	clientsInvite := r.Addressed == events.Participating && !r.ByRefer
	if r.PrivAnswerMode == events.Auto || !clientsInvite {
		invitation.PrivAnswerMode, invitation.PrivAnswerModeRequired = r.PrivAnswerMode, r.PrivAnswerModeRequired
	}
	if r.PrivAnswerMode != events.Auto {
		invitation.AnswerMode, invitation.AnswerModeRequired = r.AnswerMode, r.AnswerModeRequired
	}
}
