package projections

import "github.com/mcptt/mcptt/events"

// Users holds what is known of each user outside any call. Its zero value knows nothing.
type Users struct {
	locations map[string]events.LocationReported
}

// Apply folds the log's next record, whatever its aggregate.
func (u *Users) Apply(r *events.Record) {
	for _, e := range r.Events {
		if report, ok := e.(events.LocationReported); ok {
			u.locate(report)
		}
	}
	// The user's own record follows, but an alert must not show for a moment without its location.
	for _, c := range r.Commands {
		if keep, ok := c.(events.KeepLocation); ok {
			u.locate(events.LocationReported{User: keep.User, Location: keep.Location, At: r.Time})
		}
	}
}

func (u *Users) locate(report events.LocationReported) {
	if u.locations == nil {
		u.locations = map[string]events.LocationReported{}
	}
	if !report.At.Before(u.locations[report.User].At) {
		u.locations[report.User] = report
	}
}

// LastLocation returns a user's newest location report.
func (u *Users) LastLocation(user string) (events.LocationReported, bool) {
	report, known := u.locations[user]
	return report, known
}
