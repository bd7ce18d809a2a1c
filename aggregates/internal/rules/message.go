package rules

// Message holds the rules for a MESSAGE to the participating function.
var Message = Table{
	unknownService,
	UnknownCaller.At("13.2.4"),
	rule("unknown-request", 403, 100, "function not allowed due to a MESSAGE that is no location report, alert or alert cancellation",
		func(r *Request) bool { return r.Location == nil && !r.RaisesAlert() && !r.CancelsAlertAlone() }).At("4.4"),
	MayNotAlert.At("6.3.3.1.13.1"),
	MayNotCancelAlert.At("6.3.3.1.13.3"),
}

// RaisesAlert reports whether a MESSAGE raises an alert.
func (r *Request) RaisesAlert() bool { return r.Info != nil && IsTrue(r.Info.Alert) }

// CancelsAlertAlone reports whether a MESSAGE cancels an alert. One with a location does not,
// because some clients put alert-ind false in all that they send.
func (r *Request) CancelsAlertAlone() bool {
	return r.Location == nil && r.Info != nil && r.Info.Alert != nil && !*r.Info.Alert
}
