package client

// The states of TS 24.379 annex G, with its numbers.

// CallState is MEPC, MEGC or MIGC.
type CallState int

// PriorityState is MEPP, MEG or MIG.
type PriorityState int

// AlertState is MPEA or MEA.
type AlertState int

// The values of [CallState].
const (
	Capable CallState = iota + 1
	Requested
	Granted
)

// The values of [PriorityState].
const (
	NoEmergency PriorityState = iota + 1
	InProgress
	CancelPending
	ConfirmPending
)

// The values of [AlertState].
const (
	NoAlert AlertState = iota + 1
	AlertConfirmPending
	AlertInitiated
	AlertCancelPending
)

// move changes a state only if it is from.
func move[S comparable](state *S, from, to S) {
	if *state == from {
		*state = to
	}
}

// settle takes the service's word on an alert that is pending.
func (a *AlertState) settle(pending AlertState, stands *bool) {
	if stands != nil {
		move(a, pending, map[bool]AlertState{true: AlertInitiated, false: NoAlert}[*stands])
	}
}

// Private holds the machines of an emergency private call. MPEA is the user's, and so outlives the call.
type Private struct {
	MEPC CallState
	MEPP PriorityState
	MPEA *AlertState
}

// request is §6.2.8.3.2.
func (p *Private) request(alert bool) {
	if p.MEPC != Capable {
		return
	}
	if p.MEPC = Requested; alert {
		*p.MPEA = AlertConfirmPending
	}
	if p.MEPP != InProgress {
		p.MEPP = ConfirmPending
	}
}

// accepted is §6.2.8.3.4. With warning 149 an INFO will say what has become of the alert.
func (p *Private) accepted(infoPending bool) {
	if infoPending {
		p.confirmed(nil)
	} else {
		p.confirmed(new(true))
	}
}

// confirmed is that for the re-INVITE on a pre-established session (§11.1.1.2.2.1).
func (p *Private) confirmed(alert *bool) {
	if p.MEPC != Capable {
		p.MEPC, p.MEPP = Granted, InProgress
		p.MPEA.settle(AlertConfirmPending, alert)
	}
}

// refused is §6.2.8.3.5, and also follows a key that cannot be verified.
func (p *Private) refused(alertAsked bool) {
	if p.MEPC == Capable {
		return
	}
	p.MEPC = Capable
	if move(&p.MEPP, ConfirmPending, NoEmergency); alertAsked {
		*p.MPEA = NoAlert
	}
}

// informed is §6.2.8.3.7.
func (p *Private) informed(alert *bool) {
	if *p.MPEA == AlertCancelPending {
		p.MPEA.settle(AlertCancelPending, alert)
	} else {
		p.MPEA.settle(AlertConfirmPending, alert)
	}
}

// released is §6.2.8.1.18.
func (p *Private) released() {
	if p.MEPC == Requested {
		p.MEPC = Capable
		move(&p.MEPP, ConfirmPending, NoEmergency)
		move(p.MPEA, AlertConfirmPending, NoAlert)
	}
}

// cancel is §6.2.8.3.6 and §6.2.8.3.8.
func (p *Private) cancel(alert bool) {
	if p.MEPP != InProgress {
		return
	}
	if p.MEPP = CancelPending; alert {
		move(p.MPEA, AlertInitiated, AlertCancelPending)
	}
}

// cancelled takes the final response to that.
func (p *Private) cancelled(accepted, infoPending bool) {
	switch {
	case p.MEPP != CancelPending:
	case !accepted:
		p.MEPP = InProgress
		move(p.MPEA, AlertCancelPending, AlertInitiated)
	default:
		if p.MEPC, p.MEPP = Capable, NoEmergency; !infoPending {
			move(p.MPEA, AlertCancelPending, NoAlert)
		}
	}
}

// told takes the other party's emergency-ind (§11.1.1.2.1.2, §11.1.1.2.1.3).
func (p *Private) told(emergency bool) {
	if emergency {
		p.MEPP = InProgress
	} else {
		p.MEPC, p.MEPP = Capable, NoEmergency
	}
}
