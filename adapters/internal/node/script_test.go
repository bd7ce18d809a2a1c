package node

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/eventlog"
	"github.com/mcptt/mcptt/events"
)

// flow carries out the commands of one case.
type flow struct {
	*world
	story
	radios  map[string]*scripted
	calls   int
	signals [][]byte        // All that radios got on their floor control ports.
	idle    map[string]bool // Whose last floor message was Idle.
	at      string          // The node that the radios' messages reach, and that commands are about.

	nonces        map[string]string // The last that each radio was given.
	count         int
	authorization string // The last that was sent.
	secrets       []string
}

// scripted is a radio that does only as it is told, except that it acknowledges refusals.
type scripted struct {
	dialog
	name        string
	heard, said []*text
	mute        bool // It does not even do that.
}

func newFlow(t *testing.T) *flow {
	f := &flow{world: newWorld(t, configWith(t, ""), 1), radios: map[string]*scripted{}, idle: map[string]bool{}, nonces: map[string]string{}}
	f.story = newStory(func() time.Duration { return f.now.Sub(dawn) })
	f.onRecord, f.onSend, f.onMedia = f.recorded, f.deliver, f.hear
	f.restart(f.names[0])
	return f
}

// here returns the latest life of the node that commands are about.
func (f *flow) here() *process {
	for _, p := range slices.Backward(f.processes) {
		if p.node.Name == f.at {
			return p
		}
	}
	return nil
}

func (f *flow) restart(name string) {
	if f.at = name; f.here() != nil {
		f.here().crash()
	}
	f.start(name)
}

func (f *flow) receive(data []byte, source events.Hop) { f.here().receive(data, source) }

func (f *flow) run(words, indented []string) {
	switch words[0] {
	case "config":
		f.config = configWith(f.t, strings.Join(indented, "\n"))
		f.restart(f.at)
	case "format-1":
		f.here().crash()
		f.format1, f.log, f.audit = true, eventlog.NewMemory(), newAudit(f.t)
		f.restart(f.at)
	case "relay":
		f.mediaPorts, _ = strconv.Atoi(append(words, "400")[1])
		f.restart(f.at)
	case "cluster":
		f.here().crash()
		f.processes = nil
		f.names, f.audit.overlap, f.clustered = []string{"a", "b", "c"}, time.Second, true
		for _, name := range slices.Backward(f.names) {
			f.restart(name)
		}
	case "at":
		f.at = words[1]
	case "lag":
		f.lag = func() time.Duration { return f.duration(words[1]) }
	case "wait":
		f.wait(f.duration(words[1]))
	case "crash":
		f.here().crash()
	case "pause":
		f.here().pause()
	case "continue":
		f.here().resume()
	case "lease":
		f.here().lapsed = words[1] == "lapses"
	case "leave":
		f.here().leave()
	case "lose-address":
		f.here().unsendable = true
		f.pulse()
	case "crash-when":
		f.onPoint = func(p *process, point string) {
			if point == words[1] {
				f.onPoint = func(*process, string) {}
				p.crash()
			}
		}
	case "restart":
		f.restart(f.at)
	case "log":
		f.setLogDown(words[1] == "down")
	case "tcp-first":
		f.tcpFirst = true
	case "unreachable":
		f.unreachable = func(to events.Hop) bool {
			return to.Remote == addresses[words[1]] && slices.Contains(words, to.Transport)
		}
	case "quietly":
		before := f.lines
		f.run(words[1:], indented)
		f.lines = before
	case "connect":
		for _, command := range []string{"alice INVITE " + strings.Join(words[1:], " "), "bob 200", "alice ACK"} {
			f.run(append([]string{"quietly"}, strings.Fields(command)...), nil)
		}
	case "release":
		f.here().node.post(f.lastCall, delivery{input: events.ReleaseRequested{Operator: words[1]}})
	case "emergencies":
		f.tellEmergencies(f.here().currentViews().Emergencies())
	case "mappings":
		f.tellMappings(f.here().currentViews().Mappings(f.now))
	case "state":
		f.tellState(&f.audit.replayed[f.lastCall].call)
	case "show":
		f.show(f.last(f.radio(words[1]).heard, func(*text) bool { return true }), words[2:])
	default:
		if f.administer(words, indented) {
			break
		}
		if r, o := f.radio(words[0]), optionsOf(words[2:]); !f.actOnMedia(r, words[1], o) {
			f.act(r, words[1], o, indented)
		}
	}
	f.wait(0)
}

func (f *flow) duration(s string) time.Duration {
	d, err := time.ParseDuration(s)
	if err != nil {
		f.t.Fatal(err)
	}
	return d
}

// radio returns a radio's side of a call: "alice", or "alice/2" for another call at the same time.
func (f *flow) radio(name string) *scripted {
	if f.radios[name] == nil {
		user, _, _ := strings.Cut(name, "/")
		if addresses[user] == "" {
			f.t.Fatalf("%q is neither a command nor a radio", name)
		}
		f.radios[name] = &scripted{name: name, dialog: dialog{radio: user}}
	}
	return f.radios[name]
}

func (f *flow) last(messages []*text, match func(*text) bool) *text {
	for _, m := range slices.Backward(messages) {
		if match(m) {
			return m
		}
	}
	f.t.Fatalf("the script refers to a message that there has not been, after:\n%s", strings.Join(f.lines, "\n"))
	return nil
}

func isRequest(method string) func(*text) bool {
	return func(m *text) bool { return m.status() == 0 && m.method() == method }
}

type options map[string]string

// optionsOf reads key=value words. A word without = is the method that a response answers.
func optionsOf(words []string) options {
	o := options{}
	for _, word := range words {
		key, value, found := strings.Cut(word, "=")
		if !found {
			key, value = "method", word
		}
		o[key] = value
	}
	return o
}

func (f *flow) act(r *scripted, verb string, o options, indented []string) {
	var headers []string
	info := indications(o) + extensions(o)
	for _, line := range indented {
		if strings.HasPrefix(line, "<") {
			info += line
		} else {
			headers = append(headers, f.withDialogs(line))
		}
	}

	var m *text
	sdp, more, list := o["sdp"], "", part{}
	r.source = cmp.Or(o["from"], r.source)
	switch status, _ := strconv.Atoi(verb); {
	case verb == "mute":
		r.mute = true
		return
	case verb == "again":
		f.receive(r.said[len(r.said)-1].bytes(), r.hop())
		return
	case verb == "SESSION":
		o["type"], o["to"], o["uri"] = "none", "no-list", sessionPSI
		if f.act(r, "INVITE", o, indented); r.heard[len(r.heard)-1].status() == 200 {
			f.act(r, "ACK", nil, nil)
		}
		return
	case verb == "REFER", verb == "LEAVE":
		m, sdp, info = f.referral(r, verb, o, info), "none", ""
	case verb == "REGISTER":
		m, sdp, info = r.register(o, info), "none", ""
	case verb == "PUBLISH":
		m, sdp, info = r.publish(o, info), "none", ""
	case verb == "ASK", verb == "TELL":
		m, more, list = f.errand(r, verb, o)
		sdp = "none"
	case verb == "SUBSCRIBE":
		m, more = r.subscribe(o)
		sdp = "none"
	case verb == "ACTIVATE", verb == "DEACTIVATE":
		m, list = r.activate(verb, o)
		sdp = "none"
	case status != 0:
		m, sdp = f.response(r, status, o)
	case verb == "INVITE":
		m, list = f.invite(r, o)
		if o["ambient"] != "" {
			o["type"] = "ambient-listening"
		}
		if o["type"] != "none" {
			info = "<session-type>" + cmp.Or(o["type"], "private") + "</session-type>" + info
		}
	case verb == "re-INVITE":
		m = r.request("INVITE")
	default:
		m, sdp = f.request(r, verb), cmp.Or(sdp, "none")
	}
	if o["called"] != "" && verb == "INVITE" { // From a controlling function.
		m.set(r.contact() + ";isfocus")
		list = part{}
	}
	if o["uri"] != "" {
		m.start = m.method() + " " + o["uri"] + " SIP/2.0"
	}
	m.carry(r.sdpPart(sdp), infoPart(info+more), list, locationPart(o["latitude"]), part{"text/plain", o["text"]}).set(headers...)
	if o["doctype"] != "" {
		m.body = strings.Replace(m.body, "<mcpttinfo", "<!DOCTYPE "+o["doctype"]+"><mcpttinfo", 1)
	}
	if o["auth"] != "" {
		f.authorise(r, m, o)
	}
	r.said = append(r.said, m)
	f.receive(m.bytes(), r.hop())
}

// indications spells out the options that stand for elements of mcptt-info.
func indications(o options) (info string) {
	for _, pair := range [][2]string{{"calling", "mcptt-calling-user-id"}, {"called", "mcptt-request-uri"}, {"winner", "mcptt-called-party-id"}} {
		if option, name := pair[0], pair[1]; o[option] != "" {
			info += "<" + name + ">" + idOf(o[option]) + "</" + name + ">"
		}
	}
	for _, name := range []string{"emergency-ind", "alert-ind", "imminentperil-ind", "ambient-listening-type"} {
		if short, _, _ := strings.Cut(name, "-"); o[short] != "" {
			info += "<" + name + ">" + o[short] + "</" + name + ">"
		}
	}
	return info
}

func (f *flow) invite(r *scripted, o options) (*text, part) {
	f.calls++
	r.transport = o["transport"]
	r.dial(cmp.Or(o["call-id"], fmt.Sprint("call-", f.calls)))
	switch to := cmp.Or(o["to"], "bob"); to {
	case "no-list":
		return r.request("INVITE"), part{}
	case "nobody":
		return r.request("INVITE"), listPart()
	default:
		return r.request("INVITE"), listPart(strings.Split(to, ",")...)
	}
}

func (f *flow) request(r *scripted, method string) *text {
	switch method {
	case "CANCEL":
		return sibling(f.last(r.said, isRequest("INVITE")), "CANCEL")
	case "ACK":
		final := f.last(r.heard, func(m *text) bool { return m.status() >= 200 && m.method() == "INVITE" })
		return r.ack(f.last(r.said, isRequest("INVITE")), final)
	case "PRACK":
		return r.prack(f.last(r.heard, func(m *text) bool { return m.get("RSeq") != "" }))
	}
	if r.callID == "" {
		r.dial(fmt.Sprint("stray-", len(f.radios)))
	}
	return r.request(method)
}

func (f *flow) response(r *scripted, status int, o options) (m *text, sdp string) {
	request := f.last(r.heard, isRequest(cmp.Or(o["method"], "INVITE")))
	m, sdp = r.response(request, status), o["sdp"]
	if sdp == "" && (status/100 != 2 || request.method() != "INVITE" && !strings.Contains(request.body, "v=0")) {
		sdp = "none"
	}
	if o["tag"] != "" {
		m.set("To: " + request.get("To") + ";tag=" + o["tag"])
	}
	return m, sdp
}

// deliver gives a message from the service to the radio whose dialog it is in.
func (f *flow) deliver(from *process, to events.Hop, data []byte) {
	f.sender = from.node.Name
	m := readText(data)
	name := ""
	for other, r := range f.radios {
		if r.callID == m.get("Call-ID") {
			name = other
		}
	}
	if name == "" {
		name = f.answering(to, m)
	}
	r := f.radio(name)
	f.tellSent(name, to, addresses[r.radio], m, data)
	r.heard = append(r.heard, m)
	if match := nonceIn.FindStringSubmatch(m.get("WWW-Authenticate")); match != nil {
		f.nonces[r.radio] = match[1]
	}
	if m.status() == 0 || m.status() > 100 && m.status() < 300 && m.method() == "INVITE" {
		r.follow(m)
	}
	if m.status() == 0 && m.method() == "NOTIFY" && !r.mute {
		f.after(0, func() { f.receive(r.response(m, 200).bytes(), r.hop()) })
	}
	if m.status() == 200 && m.method() == "SUBSCRIBE" {
		r.follow(m)
	}
	if m.status() >= 300 && m.method() == "INVITE" && !r.mute {
		invite := f.last(r.said, func(said *text) bool { return said.status() == 0 && said.get("CSeq") == m.get("CSeq") })
		f.after(0, func() { f.receive(r.ack(invite, m).bytes(), r.hop()) })
	}
}

// answering names the side of a radio that takes a new call: its first that is free. A MESSAGE goes to the side "m".
func (f *flow) answering(to events.Hop, m *text) string {
	for user, address := range addresses {
		if address != to.Remote && !strings.Contains(m.start, "sip:"+user+"@"+address) {
			continue
		}
		if m.method() == "MESSAGE" {
			f.radio(user + "/m").transport = to.Transport
			return user + "/m"
		}
		name := user
		for n := 2; m.status() == 0 && f.radio(name).callID != ""; n++ {
			name = fmt.Sprint(user, "/", n)
		}
		if m.status() == 0 {
			f.radio(name).invited(m, to.Transport)
		}
		return name
	}
	f.t.Fatalf("nobody is at %s:\n%s", to.Remote, m.bytes())
	return ""
}
