package sipmsg

import (
	"slices"
	"strconv"
	"strings"

	"github.com/mcptt/mcptt/adapters/internal/sipuri"
	"github.com/mcptt/mcptt/events"
)

// The parameters of a Contact in a REGISTER.

// featuresMax is how many bytes of feature tags a registration keeps. The 200 repeats those of every registration.
const featuresMax = 1024

// baseTags are the feature tags that have no plus before them (RFC 3840 §9).
var baseTags = []string{
	"audio", "automata", "class", "duplex", "data", "control", "mobility", "description", "events", "priority",
	"methods", "schemes", "application", "video", "language", "type", "isfocus", "actor", "text", "extensions",
}

// deviceOf ignores a reg-id that is not valid, or that has no instance beside it (RFC 5626 §6).
func deviceOf(contact sipuri.Address, callID string) events.Device {
	instance, _ := contact.Params.Get("+sip.instance")
	device := events.Device{Contact: withoutHeaders(contact.URI), Instance: strings.Trim(instance, `"<>`), CallID: callID}
	digits, _ := contact.Params.Get("reg-id")
	if id, err := strconv.ParseUint(digits, 10, 31); err == nil && device.Instance != "" {
		device.RegID = uint32(id)
	}
	return device
}

// featuresOf returns the feature tags that fit, ready to be written. +sip.instance is one of them.
func featuresOf(params sipuri.Params) (features string) {
	for _, p := range params {
		isFeature := strings.HasPrefix(p.Name, "+") || slices.Contains(baseTags, strings.ToLower(p.Name))
		if p.Value != "" { // The grammar has quotes around every value, and so none can end the header field early.
			p.Value = sipuri.Quote(sipuri.Unquote(p.Value))
		}
		if tag := (sipuri.Params{p}).String(); isFeature && sipuri.IsToken(p.Name) && len(features)+len(tag) <= featuresMax {
			features += tag
		}
	}
	return features
}

// edgeKeepsFlow reports whether the first Path has the ob parameter (RFC 5626 §5.1).
func edgeKeepsFlow(path []string) bool {
	if len(path) == 0 {
		return false
	}
	uri, _ := sipuri.Parse(sipuri.OfAddress(path[0])) // It was checked when it was read.
	_, keeps := uri.Param("ob")
	return keeps
}

func (w *writer) contact(c events.Contact) {
	flow := ""
	if c.RegID != 0 {
		flow = ";reg-id=" + decimal(c.RegID)
	}
	w.line("Contact: <", c.URI, ">;expires=", decimal(c.Expires), c.Features, flow)
}
