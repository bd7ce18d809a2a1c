package node

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/events"
)

// resolver is a network that only looks names up.
type resolver struct {
	nowhere
	lookUp func(uri string) ([]events.Hop, error)
}

func (r resolver) HopsTo(uri string) ([]events.Hop, error) { return r.lookUp(uri) }

func TestTheServerThatRegisteredComesFirst(t *testing.T) {
	server := func(remote, flow string) events.Hop {
		return events.Hop{Transport: events.TLS, Remote: remote, Flow: flow, Name: "core.example.org"}
	}
	one, two := server("192.0.2.1:5061", ""), server("192.0.2.2:5061", "")
	d := directory{network: resolver{lookUp: func(uri string) ([]events.Hop, error) {
		if uri != "sip:core.example.org:5061;transport=tls" {
			t.Errorf("looked up %s", uri)
		}
		return []events.Hop{one, two}, nil
	}}}
	stranger := events.Hop{Transport: events.TLS, Remote: "127.0.0.1:4000"}
	byName := func(flow string) events.Hop {
		return events.Hop{Transport: events.TLS, Remote: "core.example.org:5061", Flow: flow}
	}
	for registered, want := range map[events.Hop][]events.Hop{
		byName("192.0.2.2:5061"): {two, one},
		byName("192.0.2.2:4000"): {server(two.Remote, "192.0.2.2:4000"), one},
		byName("192.0.2.9:4000"): {server(one.Remote, "192.0.2.9:4000"), two},
		stranger:                 {stranger},
	} {
		b := []events.Binding{{Hop: registered, Routes: []string{"<sip:edge@core.example.org:5061;lr>"}}}
		d.addOtherServers(b)
		if diff := cmp.Diff(want, slices.Insert(b[0].Others, 0, b[0].Hop)); diff != "" {
			t.Errorf("%+v: %s", registered, diff)
		}
	}
}

func TestAUsersNamesAreLookedUpSideBySide(t *testing.T) {
	var begun sync.WaitGroup
	begun.Add(2)
	both := make(chan struct{})
	go func() { begun.Wait(); close(both) }()
	d := directory{network: resolver{lookUp: func(uri string) ([]events.Hop, error) {
		begun.Done()
		select {
		case <-both:
		case <-time.After(time.Minute):
			t.Errorf("%s kept the other lookup waiting", uri)
		}
		return nil, errors.New("DNS is down")
	}}}
	hop := events.Hop{Transport: events.UDP, Remote: "192.0.2.1:5060"}
	bindings := []events.Binding{
		{Hop: hop, Routes: []string{"<sip:a.example.org;lr>"}}, {Hop: hop, Routes: []string{"<sip:b.example.org;lr>"}},
	}
	want := slices.Clone(bindings)
	d.addOtherServers(bindings)
	if diff := cmp.Diff(want, bindings); diff != "" {
		t.Error(diff)
	}
}
