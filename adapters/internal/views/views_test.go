package views

import (
	"testing"
	"time"

	"github.com/mcptt/mcptt/events"
)

func TestASnapshotKeepsARecentErrand(t *testing.T) {
	now, before, after := time.Unix(1, 0), new(Views), new(Views)
	before.Project(1, &events.Record{Time: now, Events: []events.Event{events.ServiceRequested{Type: events.TransferRequest, Sender: "a", Recipient: "b", Target: "c"}}})
	saved, err := before.Save()
	if err == nil {
		err = after.Restore(saved)
	}
	if got := after.Errand(events.TransferRequest, "a", "b", now.Add(time.Minute)); err != nil || got.Target != "c" {
		t.Errorf("got %+v, %v", got, err)
	}
}
