package leg

import "github.com/mcptt/mcptt/events"

// Of returns the leg that must fold an event, or zero if it is not a leg's to fold.
func Of(e events.Event) events.LegID {
	switch e := e.(type) {
	case events.EarlyDialogUpdated:
		return e.Leg
	case events.DialogConfirmed:
		return e.Leg
	case events.DialogDiscarded:
		return e.Leg
	case events.TargetChanged:
		return e.Leg
	case events.MediaDescribed:
		return e.Leg
	case events.MediaShown:
		return e.Leg
	case events.ICERestarted:
		return e.Leg
	case events.MoveDeferred:
		return e.Leg
	case events.SessionTimerSet:
		return e.Leg
	case events.LegReleased:
		return e.Leg
	case events.LegClosed:
		return e.Leg
	case events.RequestPending:
		return e.Leg
	case events.ResponseSent:
		return e.Leg
	case events.ProgressDeferred:
		return e.Leg
	case events.AckWaitEnded:
		return e.Leg
	case events.RequestSent:
		return e.Leg
	case events.RequestProceeding:
		return e.Leg
	case events.CancelDeferred:
		return e.Leg
	case events.RequestCompleted:
		return e.Leg
	case events.OwedAckSent:
		return e.Leg
	}
	return 0
}
