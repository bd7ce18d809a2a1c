package config

import (
	"fmt"
	"strings"

	"github.com/mcptt/mcptt/events"
)

// rights has every permission of the user profile (TS 24.484 §8.3.2), less its "allow-".
var rights = strings.Fields(`
	activate-adhoc-group-emergency-alert activate-emergency-alert adhoc-group-call adhoc-group-call-participation
	automatic-commencement call-forward-manual-input call-forwarding call-transfer call-transfer-to-any-user
	cancel-adhoc-group-emergency-alert cancel-emergency-alert cancel-group-emergency cancel-imminent-peril
	cancel-private-call-call-back cancel-private-emergency-call create-delete-user-alias create-group-broadcast-group
	create-user-broadcast-group emergency-adhoc-group-call emergency-group-call emergency-private-call
	enable-disable-UE enable-disable-user failure-restriction force-auto-answer functional-alias-binding-with-group
	imminent-peril-adhoc-group-call imminent-peril-call imminent-peril-change listen-both-overriding-and-overridden
	location-info-when-talking manual-commencement manual-off-network-switch off-network-group-call-change-to-emergency
	offnetwork override-of-transmission presence-status private-call private-call-floor-control-protection
	private-call-media-protection private-call-participation private-call-to-any-user
	query-availability-for-private-calls query-functional-alias-other-user recommend-to-affiliate-other-users regroup
	request-affiliated-groups request-first-to-answer-call request-locally-initiated-ambient-listening request-presence
	request-private-call-call-back request-remote-init-group-call request-remote-init-private-call
	request-remote-initiated-ambient-listening request-to-affiliate-other-users revoke-transmit
	takeover-functional-alias-other-user to-modify-adhoc-group-call-participants-info
	to-receive-non-acknowledged-users-information to-receive-private-call-from-any-user
	to-recv-adhoc-group-call-participants-info to-recv-adhoc-group-emergency-alert-participants-info
	to-setup-adhoc-group-call-using-emergency-alert-adhoc-group transmit-during-override trigger-remote-floor-request
`)

var rightsByName = func() map[string]events.Right {
	// TS 24.379 names this one otherwise than the profile's schema does.
	all := map[string]events.Right{"call-fwd-manual-any": "call-forward-manual-input"}
	for _, name := range rights {
		all[strings.ToLower(name)] = events.Right(name)
	}
	return all
}()

func right(name string) (events.Right, error) {
	if r, known := rightsByName[strings.ToLower(name)]; known {
		return r, nil
	}
	return "", fmt.Errorf("unknown right %q%s", name, nearest(strings.TrimPrefix(name, "allow-"), rights))
}
