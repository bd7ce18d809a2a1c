package report

import "github.com/mcptt/mcptt/events"

// specialEvent is event for emergencies and ambient listening.
func (t *timeline) specialEvent(event events.Event, r *events.Record) []string {
	switch e := event.(type) {
	case events.EmergencyStarted:
		return say("EMERGENCY, declared by %s", t.user(e.User))
	case events.EmergencyPaired:
		return say("the emergency is with %s", t.user(e.With))
	case events.EmergencyJoined:
		return say("EMERGENCY, declared by %s as well", t.user(e.User))
	case events.EmergencyEnded:
		switch {
		case first[events.CallEnded](r).Cause != "":
			return say("the emergency ends with the call")
		case e.By != "":
			return say("%s cancels the emergency", t.user(e.By))
		}
		return say("the emergency is taken back, as the far side refused the upgrade")
	case events.UpgradeDeferred:
		return say("the far side is busy with another exchange, so the re-INVITE waits, until %s at most", t.deadline(e.By, r))
	case events.AlertRaised:
		if e.Visiting {
			return say("%s raises an emergency alert, which their own system keeps", t.user(e.User))
		}
		return say("%s raises an emergency alert, which stands until it is cancelled", t.user(e.User))
	case events.AlertCancelled:
		return say("%s cancels the alert of %s", t.user(e.By), t.user(e.User))
	case events.AlertRefused:
		if e.Cancel {
			return say("cancelling the alert of %s is refused, %s", t.user(e.User), e.Clause)
		}
		return say("the alert of %s is refused, %s", t.user(e.User), e.Clause)
	case events.ListeningArranged:
		return say("%s is to listen to %s (%s)", t.user(e.Listener), t.user(e.ListenedTo), e.Type)
	case events.ListeningInterrupted:
		return say("that call waits for the listening to end")
	case events.ReleaseStaged:
		return say("%s is released first, and %s after that or at %s", t.leg(e.First), t.leg(e.Then), t.deadline(e.By, r))
	case events.PrivacyRequested:
		return say("%s asks to keep their SIP identity private", t.leg(e.Leg))
	case events.InfoAnnounced:
		return say("%s announces an INFO", t.leg(e.Leg))
	case events.ReleaseCompleted, events.InfoRelayed:
		return nil
	}
	return t.redirectionEvent(event, r)
}
