package client

// Group holds the machines of a priority group call (TS 24.379 §6.2.8.1). MEA is the user's. The others
// end with the call, since nothing then tells the radio how the group stands.
type Group struct {
	MEGC, MIGC CallState
	MEG, MIG   PriorityState
	MEA        *AlertState
}

// requestEmergency is §6.2.8.1.1.
func (g *Group) requestEmergency(alert bool) {
	move(&g.MEGC, Capable, Requested)
	if g.MEG != InProgress {
		g.MEG = ConfirmPending
	}
	if alert {
		*g.MEA = AlertConfirmPending
	}
}

// requestPeril is §6.2.8.1.9.
func (g *Group) requestPeril() {
	move(&g.MIGC, Capable, Requested)
	if g.MIG != InProgress {
		g.MIG = ConfirmPending
	}
}

// accepted is §6.2.8.1.4.
func (g *Group) accepted(infoPending bool) {
	switch {
	case g.MEGC != Capable:
		g.MEG, g.MEGC, g.MIGC, g.MIG = InProgress, Granted, Capable, NoEmergency
		if !infoPending {
			move(g.MEA, AlertConfirmPending, AlertInitiated)
		}
	case g.MIGC != Capable && !infoPending:
		g.MIGC, g.MIG = Granted, InProgress
	}
}

// informed is §6.2.8.1.13. The radio cancels only its own alert, so its requests never have originated-by.
func (g *Group) informed(alert, peril, emergency *bool) {
	if g.MEGC == Granted {
		g.MEA.settle(AlertConfirmPending, alert)
	}
	if g.MIGC != Capable && peril != nil && !*peril && emergency != nil && *emergency {
		g.MIG, g.MIGC, g.MEG = NoEmergency, Capable, InProgress
	}
	g.MEA.settle(AlertCancelPending, alert)
}

// released is §6.2.8.1.17, and also follows a refusal (§6.2.8.1.5).
func (g *Group) released() {
	if g.MEGC == Requested {
		g.MEGC = Capable
		move(&g.MEG, ConfirmPending, NoEmergency)
		move(g.MEA, AlertConfirmPending, NoAlert)
	}
	if g.MIGC == Requested {
		g.MIGC = Capable
		move(&g.MIG, ConfirmPending, NoEmergency)
	}
}

// cancel is §6.2.8.1.3 and §6.2.8.1.11. An emergency goes before an imminent peril.
func (g *Group) cancel(alert bool) {
	if g.MEG != InProgress {
		move(&g.MIG, InProgress, CancelPending)
	} else if g.MEG = CancelPending; alert {
		move(g.MEA, AlertInitiated, AlertCancelPending)
	}
}

// cancelled takes the final response to that.
func (g *Group) cancelled(accepted, infoPending bool) {
	switch {
	case !accepted:
		move(&g.MEG, CancelPending, InProgress)
		move(&g.MIG, CancelPending, InProgress)
		move(g.MEA, AlertCancelPending, AlertInitiated)
	case g.MEG == CancelPending:
		if g.MEG, g.MEGC = NoEmergency, Capable; !infoPending {
			move(g.MEA, AlertCancelPending, NoAlert)
		}
	case g.MIG == CancelPending:
		g.MIG, g.MIGC = NoEmergency, Capable
	}
}
