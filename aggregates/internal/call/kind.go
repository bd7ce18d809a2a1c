package call

import (
	"github.com/mcptt/mcptt/aggregates/internal/rules"
	"github.com/mcptt/mcptt/events"
)

// Kind is what one type of call does in its own way.
type Kind struct {
	Originating rules.Table // With those of the controlling function.
	Referred    rules.Table // In its place for a call by REFER, after [rules.Referred].
	Filter      rules.Table // Strike users off the list without a word to the caller. Originating ensures that one remains.
	Terminating rules.Table // Checked for each user who remains.

	// Admitted, if set, returns the event that holds what this type keeps of the request.
	Admitted func(r *rules.Request) events.Event

	// Invite completes the invitation of one client, and says how it is to commence.
	Invite func(r *rules.Request, to events.Binding, invitation *events.Content) events.Commencement

	// Progress returns the provisional response that the caller gets for a callee's,
	// or zero for none. Rang says whether any callee has rung before.
	Progress func(response *events.Message, rang bool) int

	// Answer, if set, completes the caller's 200.
	Answer func(winner string, answer *events.Content)

	// Buffers says that the caller may be answered ahead of the callee.
	Buffers bool

	// Failure, if set, is the caller's response to every failed invitation.
	Failure int
}

// Kinds holds the types of call that the service hosts.
type Kinds map[events.CallType]*Kind

// unhosted stands for every other type.
var unhosted = &Kind{Originating: rules.Unhosted}
