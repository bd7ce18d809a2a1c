package tests

import (
	"errors"
	"testing"

	handheld "github.com/mcptt/mcptt/adapters/radio"
)

// The service hosts no group calls, so SIPp stands in for one that does.
func TestPriorityGroupCallAgainstSIPp(t *testing.T) {
	t.Parallel()
	emergency, peril := handheld.Request{Alert: true}, handheld.Request{ImminentPeril: true}
	for scenario, c := range map[string]struct {
		request handheld.Request
		goOn    func(*testing.T, *handheld.Radio, *handheld.Call, error)
	}{
		"GroupRefusesTheAlert": {emergency, func(t *testing.T, r *handheld.Radio, call *handheld.Call, err error) {
			must(call, err)
			for e := range r.Events() {
				if e.Kind == handheld.Warning && e.Text == "the alert is refused" {
					break
				}
			}
			if !call.Status().Emergency || r.Status().Alert {
				t.Errorf("want an emergency and no alert: %+v, %+v", call.Status(), r.Status())
			}
			if err := call.CancelEmergency(t.Context()); err != nil || call.Status().Emergency || r.Status().Emergency {
				t.Errorf("want no emergency: %v, %+v, %+v", err, call.Status(), r.Status())
			}
			must(0, call.HangUp())
		}},
		"GroupIsInEmergencyAlready": {peril, func(t *testing.T, _ *handheld.Radio, call *handheld.Call, err error) {
			eventually(t, "the group's emergency", func() bool { return must(call, err).Status().Emergency })
			must(0, call.HangUp())
		}},
		"GroupRefusesTheCall": {emergency, func(t *testing.T, r *handheld.Radio, _ *handheld.Call, err error) {
			if refusal, ok := errors.AsType[*handheld.Refusal](err); !ok || refusal.Status != 403 || r.Status().Alert {
				t.Errorf("want 403 and no alert: %v, %+v", err, r.Status())
			}
		}},
	} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			address := freeAddress(t, "127.0.0.1")
			server := callee(t, scenario, address, "-m", "3") // REGISTER, PUBLISH and the call.
			r := must(handheld.Open(t.Context(), handheld.Options{Server: address, User: "sip:alice@mcptt.example.org"}))
			defer r.Close()
			c.request.To, c.request.Type = []string{"fire"}, handheld.Group
			call, err := r.Call(t.Context(), c.request)
			c.goOn(t, r, call, err)
			succeed(server)
		})
	}
}
