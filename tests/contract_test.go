package tests

import (
	"bufio"
	"bytes"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	cloudevents "github.com/cloudevents/sdk-go/v2/event"
	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/routers/legacy"

	handheld "github.com/mcptt/mcptt/adapters/radio"
)

func loadDocument(t testing.TB, name string) *openapi3.T {
	loader := openapi3.NewLoader()
	loader.IsExternalRefsAllowed = true
	text := must(os.ReadFile("../docs/" + name))
	// The loader is OpenAPI's, so of the other document it is given only the parts that the two have in common.
	text = bytes.Replace(text, []byte("\nservers:"), []byte("\nx-servers:"), 1)
	document, err := loader.LoadFromDataWithPath(text, &url.URL{Path: must(filepath.Abs("../docs/" + name))})
	if err != nil {
		t.Fatal(err)
	}
	return document
}

func closed(ref *openapi3.SchemaRef) *openapi3.Schema {
	s := ref.Value
	if len(s.Properties) > 0 {
		s.AdditionalProperties.Has = new(false)
	}
	for _, inner := range slices.Concat(slices.Collect(maps.Values(s.Properties)), s.AnyOf, s.OneOf, []*openapi3.SchemaRef{s.Items}) {
		if inner != nil {
			closed(inner)
		}
	}
	return s
}

// wantValid also fails for a field that the schema does not name.
func wantValid(t testing.TB, schema *openapi3.SchemaRef, text string) {
	t.Helper()
	var value any
	must(0, json.Unmarshal([]byte(text), &value))
	if err := closed(schema).VisitJSON(value); err != nil {
		t.Errorf("%s\n%.600v", text, err)
	}
}

func wantValidLines(t testing.TB, forms openapi3.Content, body string) {
	t.Helper()
	for _, form := range forms {
		for line := range strings.Lines(body) {
			if form.Schema != nil {
				wantValid(t, form.Schema, line)
			}
		}
	}
}

// follow opens the server-sent events. The channel has each one's data, and "live" for the node's word on that.
func (n *node) follow(bearer, cursor, query string) <-chan string {
	n.t.Helper()
	request := must(http.NewRequestWithContext(n.t.Context(), http.MethodGet, "http://"+n.http+"/api/v1/events?"+query, nil))
	request.Header = http.Header{"Authorization": {"Bearer " + bearer}, "Last-Event-Id": {cursor}}
	response := must(http.DefaultClient.Do(request)) //nolint:bodyclose // The goroutine does.
	if response.StatusCode != http.StatusOK {
		n.t.Fatal(response.Status)
	}
	events := make(chan string, 64)
	go func() {
		defer close(events)
		defer response.Body.Close()
		for lines := bufio.NewScanner(response.Body); lines.Scan(); {
			if field, value, _ := strings.Cut(lines.Text(), ": "); field == "data" {
				events <- value
			} else if strings.HasPrefix(value, "live ") {
				events <- "live"
			}
		}
	}()
	return events
}

// feed returns the events up to now.
func (n *node) feed(bearer, query string) (events []string) {
	n.t.Helper()
	n.liveCalls() // It waits for the projections.
	for event := range n.follow(bearer, "0", query) {
		if event == "live" {
			break
		}
		events = append(events, event)
	}
	return events
}

type feedEvent struct{ ID, Type string }

func parseEvent(text string) (e feedEvent) {
	must(0, json.Unmarshal([]byte(text), &e))
	return e
}

// shift has the crew do one of everything, and leaves an emergency call in progress.
func shift(n *node) {
	ctx := n.t.Context()
	engine, control, medic := n.member("engine5"), n.member("control"), n.member("medic1")
	must(0, engine.Activate(ctx, "pump"))
	must(0, engine.Locate(ctx, 53.5, 9.9))
	must(0, must(control.Call(ctx, handheld.Request{To: []string{"medic1"}, Type: handheld.Listen})).HangUp())

	engine.ring(control, handheld.Request{})
	must(0, control.ringing().Forward(ctx, "medic1", false))
	hers := medic.ringing()
	must(0, hers.Answer(ctx))
	must(0, hers.Hold(ctx, true))
	must(0, hers.Transfer(ctx, "control", false))
	must(0, control.ringing().HangUp())
	must(0, medic.Close())

	ours, _ := engine.ring(control, handheld.Request{Alert: true})()
	must(0, ours.CancelEmergency(ctx))
	must(0, ours.HangUp())
	must(0, engine.Activate(ctx))
	_, _ = engine.Call(ctx, handheld.Request{To: []string{"medic1"}, Emergency: true}) // She has gone.
	ours, _ = engine.ring(control, handheld.Request{Alert: true})()
	must(0, ours.Press(ctx))
	eventually(n.t, "the floor to be on the log", func() bool { _, s := n.get("/api/v1/snapshot", token); return strings.Contains(s, `"talker"`) })
}

func TestTheAPIAndTheFeedAreAsTheirDocumentsSay(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", crew(""))
	shift(n)
	api := loadDocument(t, "openapi.yaml")
	router := must(legacy.NewRouter(api)) // It validates the document.
	var alarms struct{ Alarms []struct{ ID string } }
	_, body := n.get("/api/v1/alarms", token)
	must(0, json.Unmarshal([]byte(body), &alarms))
	call, refused, user := n.liveCalls()[0].ID, n.history()[len(n.history())-2].ID, url.PathEscape("sip:new@mcptt.example.org")
	during := time.Now().UTC().Format(time.RFC3339Nano)

	tried := map[*openapi3.Operation]bool{api.Paths.Find("/api/v1/events").Get: true, api.Paths.Find("/metrics").Get: true}
	for _, request := range strings.Split(`GET /healthz,GET /readyz,GET calls,GET calls/`+call+`,GET emergencies,GET mappings,GET aliases,GET cluster,GET snapshot,`+
		`POST alarms/`+alarms.Alarms[0].ID+`/acknowledge,GET alarms,GET session,POST session,DELETE session,POST calls/`+call+`/release,GET calls/`+refused+`,`+
		`PUT users/`+user+`,GET users/`+user+`,POST users/`+user+`/disable,POST users/`+user+`/enable,DELETE users/`+user+`,GET users?limit=2,POST reload,POST cluster/activate-format,`+
		`GET history/state?at=`+during+`,GET history/export?format=csv,GET history/access,GET history/seal,GET history/log,GET backup,`+
		`GET history/calls,GET history/calls?limit=1,GET history/changes,GET history/changes?limit=1&after=1,GET history/records?call=`+call+`,GET history/ladder?call=`+call+`,GET history/ladder?call=`+refused, ",") {
		method, path, _ := strings.Cut(request, " ")
		if path[0] != '/' {
			path = "/api/v1/" + path
		}
		route, _, err := router.FindRoute(httptest.NewRequest(method, path, nil))
		status, body := n.request(method, path, token, "{}")
		if err != nil || route.Operation.Responses.Status(status) == nil {
			t.Fatalf("%s: %d %s, %v", request, status, body, err)
		}
		tried[route.Operation] = true
		wantValidLines(t, route.Operation.Responses.Status(status).Value.Content, body)
	}
	for path, item := range api.Paths.Map() {
		for method, operation := range item.Operations() {
			if !tried[operation] {
				t.Errorf("%s %s has not been tried", method, path)
			}
		}
	}
	_, body = n.get("/api/v1/history/changes?limit=1&after=1", token)
	wantAll(t, body, "UserDisabled", `}}`+"\n"+`{"end":true,"next":"2"}`)
	_, body = n.get("/api/v1/history/calls?outcome=emergency", token)
	wantAll(t, body, refused)
	_, body = n.get("/api/v1/events?after=0000000000ff-0000-0000000000001", token)
	wantValid(t, api.Components.Schemas["Problem"], body)
	wantAll(t, body, "cursor-gone")

	schema, all := loadDocument(t, "asyncapi.yaml").Components.Schemas["event"], n.feed(token, "")
	for _, text := range all {
		var event cloudevents.Event
		must(0, json.Unmarshal([]byte(text), &event))
		must(0, event.Validate())
		wantValid(t, schema, text)
	}
	for name := range strings.FieldsSeq(`call.ringing call.answered call.changed call.ended call.refused floor.granted location.reported presence.signed-in presence.signed-out
		emergency.started emergency.ended emergency.refused emergency.alerted emergency.alert-cancelled emergency.acknowledged alias.activated alias.deactivated
		transfer.requested transfer.followed forwarding.requested forwarding.followed`) {
		if !slices.ContainsFunc(all, func(text string) bool { return parseEvent(text).Type == "mcptt."+name+".v1" }) {
			t.Errorf("there has been no %s", name)
		}
	}
	if got := n.feed(dispatchToken, "kind=call,floor&user=sip:medic1@mcptt.example.org"); len(got) == 0 || slices.ContainsFunc(got, func(text string) bool {
		return !strings.Contains(text, "medic1") || !strings.Contains(text, `"mcptt.call.`) || strings.Contains(text, "ambient")
	}) {
		t.Errorf("medic1's calls are %s", got)
	}
}
