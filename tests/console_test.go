package tests

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	handheld "github.com/mcptt/mcptt/adapters/radio"
)

// crew has users who may do all that the feed tells of, to follow those of configFor.
func crew(more string) string {
	var users strings.Builder
	for i, name := range []string{"engine5", "control", "medic1"} {
		allow := map[bool]string{false: "*crew", true: `&crew [private-call, private-call-participation, manual-commencement, request-first-to-answer-call, emergency-private-call,
      activate-emergency-alert, cancel-emergency-alert, cancel-private-emergency-call, request-remote-initiated-ambient-listening, call-transfer, call-forward-manual-input]`}[i == 0]
		fmt.Fprintf(&users, "  - {id: \"sip:%[1]s@mcptt.example.org\", identity: \"sip:%[1]s@example.org\", organisation: Harbour Fire, allow: %s}\n", name, allow)
	}
	return configFor("sip:bob@127.0.0.1:9", users.String()+`aliases: [{id: "sip:pump@mcptt.example.org", users: ["sip:engine5@mcptt.example.org"]}]`+"\n"+more)
}

// member is a radio of the crew.
type member struct {
	*handheld.Radio
	t testing.TB
}

func (n *node) member(name string) member {
	r := must(handheld.Open(n.t.Context(), handheld.Options{Server: n.sip, User: "sip:" + name + "@mcptt.example.org"}))
	n.t.Cleanup(func() { go r.Close() }) // The node may be gone.
	return member{r, n.t}
}

// ring starts a call, and returns what answers it.
func (m member) ring(callee member, request handheld.Request) (answer func() (ours, theirs *handheld.Call)) {
	request.To = append(request.To, callee.Status().User)
	connected := make(chan *handheld.Call, 1)
	go func() {
		call, _ := m.Call(m.t.Context(), request) // It may never be answered.
		connected <- call
	}()
	return func() (_, theirs *handheld.Call) {
		theirs = callee.ringing()
		must(0, theirs.Answer(m.t.Context()))
		return <-connected, theirs
	}
}

func (m member) ringing() (found *handheld.Call) {
	eventually(m.t, "a call to ring", func() bool {
		for _, call := range m.Status().Calls {
			if call.Status().Rings {
				found = call
			}
		}
		return found != nil
	})
	return found
}

func consoleOf(t testing.TB, address string) *browser {
	b := newBrowser(t, "http://"+address+"/#token="+token)
	b.await("#link", "● Live")
	return b
}

func TestAConsoleFollowsAnEmergency(t *testing.T) {
	n := serve(t, "127.0.0.1", crew(""))
	engine, control, medic := n.member("engine5"), n.member("control"), n.member("medic1")
	desk, duty := newBrowser(t, "http://"+n.http), consoleOf(t, n.http)
	desk.await("#sign-in", "token")
	desk.press("wrong" + kb.Enter)
	desk.await("#sign-in", "not that of any operator")
	desk.photograph("sign-in")
	desk.eval(`(window.tones = 0, OscillatorNode.prototype.start = (start => function() { tones++; start.call(this) })(OscillatorNode.prototype.start))`)
	desk.press(dispatchToken + kb.Enter)
	desk.await("body", "No emergencies", "Sound is on", "1 node up")

	must(0, engine.Activate(t.Context(), "pump"))
	must(0, engine.Locate(t.Context(), 53.5461, -9.9513))
	must(control.Call(t.Context(), handheld.Request{To: []string{"medic1"}, Type: handheld.Listen}))
	desk.await("#units", "pump", "53.5461°N 9.9513°W", "Signed in")
	duty.await("#calls", "Listening")
	if seen := desk.text("#call-count, nav") + desk.eval("tones"); seen != "Overview\nNo calls0" {
		t.Errorf("with the role dispatch alone, and no emergency: %q", seen)
	}
	must(0, medic.Close())

	answer := engine.ring(control, handheld.Request{Alert: true})
	desk.await("#emergencies", "1 not acknowledged", "engine5", "Ringing control", "The alert stands", "Harbour Fire", "53.5461°N")
	eventually(t, "the alarm to sound twice", func() bool { return desk.eval("tones >= 2") == "true" })
	wantAll(t, desk.eval("document.title"), "1 EMERGENCY")
	ours, _ := answer()
	must(0, ours.Press(t.Context()))
	desk.await("#calls", "EMERGENCY", "▶ engine5")
	duty.await("#calls", "EMERGENCY")
	if cut := duty.eval(`[...document.querySelectorAll('#live td')].filter(e => e.scrollWidth > e.clientWidth).map(e => e.innerText)`); cut != "" {
		t.Errorf("these cells are cut short: %s", cut)
	}
	desk.photograph("live-light")

	desk.press("a" + kb.Enter)
	duty.await("#emergencies", "Acknowledged by desk", "In a call with control")
	desk.click("#calls button")
	desk.await("#confirm", "This is an EMERGENCY call", "engine5 and control")
	desk.photograph("confirm")
	if desk.press(kb.Enter); ours.Status().Over || desk.text("#confirm") != "" {
		t.Error("Enter alone should keep the call")
	}
	desk.click("#calls button")
	desk.click("#confirm-yes")
	<-ours.Done()
	duty.await("#emergencies", "No longer in an emergency call. The alert stands")
	must(0, engine.EndEmergency(t.Context()))
	desk.await("body", "No emergencies", "No calls")

	// One that nobody has seen outlasts its call, and a new page.
	ours, _ = engine.ring(control, handheld.Request{Emergency: true})()
	must(0, ours.HangUp())
	desk.await("#emergencies", "No longer in an emergency call")
	duty.click("#theme")
	duty.do(chromedp.Reload())
	duty.await("#emergencies", "No longer in an emergency call", "Acknowledge")
	duty.click("#alarms button")
	desk.await("#emergencies", "No emergencies", "engine5: over, acknowledged by duty")

	duty.press("2")
	duty.await("#past", "released by desk", "Listening")
	duty.photograph("history-dark")
	wantAll(t, duty.download("#past-downloads a"), "attachment; filename=calls.csv", "id,type,state", "ambient-listening")
	duty.click("#past tr:nth-child(2) a")
	duty.await("#ladder", "180 Ringing", "floor granted", "operator desk released it")
	duty.await("#message", "INVITE sip:mcptt@example.org SIP/2.0")
	duty.await("#state", "ringing, EMERGENCY")
	duty.click("#ladder li:has(.floor) button")
	duty.await("#state", "active, EMERGENCY", "Talking\nengine5")
	duty.photograph("call-dark")
	for i, want := range []string{"<h1>Call report", `{"bundle":`, "INVITE sip:", "id,type,state"} {
		wantAll(t, duty.download(fmt.Sprintf("#summary .downloads a:nth-of-type(%d)", i+1)), "attachment; filename=call-", want)
	}
	duty.do(chromedp.SendKeys(chromedp.CSS("#moment"), kb.End))
	duty.await("#state", "ended", "nobody")
}

func TestAConsoleSurvivesItsNode(t *testing.T) {
	c := newCluster(t, crew(withSecret)).start().led()
	b := consoleOf(t, balance(t, c[0].http, c[1].http, c[2].http))
	b.await("#cluster", "3 nodes up; all 3 copies")
	b.eval(`window.samePage = true`)
	engine, control := c[0].member("engine5"), c[0].member("control")
	ours, _ := engine.ring(control, handheld.Request{})()
	b.await("#calls", "engine5")

	// A node that hangs closes nothing, so only its silence tells.
	c[0].signal(syscall.SIGSTOP)
	b.await("#lost", "NOT LIVE", "out of date")
	b.await("body", "Emergencies are not known", "when last heard")
	if b.eval(`document.querySelector('#calls button').disabled`) != "true" {
		t.Error("a call can be released from a stale page")
	}
	b.photograph("lost")
	c[0].kill()
	eventually(t, "the emergency to be taken", func() bool { return ours.Declare(t.Context(), false) == nil })
	b.await("#link", "● Live")
	b.await("#emergencies", "In a call with control")
	b.await("#cluster", "2 nodes up; 2 of 3 copies")
	b.click("#alarms button")
	b.await("#emergencies", "Acknowledged by duty")

	// The last node still answers, but can vouch for nothing.
	c[2].kill()
	b.await("#lost", "NOT LIVE", "not ready")
	wantAll(t, b.eval(`window.samePage`), "true")
}

func TestAConsoleShowsHostileNamesAsText(t *testing.T) {
	t.Parallel()
	const markup = `<img src=x onerror=window.pwned=1><script>window.pwned=1</script>`
	n := serve(t, "127.0.0.1", strings.ReplaceAll(crew(""), "Harbour Fire", `"`+markup+`"`))
	b := consoleOf(t, n.http)
	n.member("engine5").ring(n.member("control"), handheld.Request{Alert: true})
	b.await("#alarms", markup)

	body := "--b\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" + `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><session-type>private</session-type></mcptt-Params></mcpttinfo>` +
		"\r\n--b\r\nContent-Type: application/resource-lists+xml\r\n\r\n" + `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="sip:'&amp;lt;b@x"/></list></resource-lists>` + "\r\n--b--\r\n"
	carol := newPeer(t, "127.0.0.1:0")
	carol.send(n, crlf(fmt.Sprintf("INVITE sip:mcptt@example.org SIP/2.0\nVia: SIP/2.0/UDP %s;branch=z9hG4bK1\nFrom: \"%s\u202e\" <sip:carol@example.org>;tag=1\nTo: <sip:mcptt@example.org>\n"+
		"Call-ID: <b>1</b>\nCSeq: 1 INVITE\nContact: <sip:carol@127.0.0.1>\nP-Asserted-Identity: <sip:carol@example.org>\nContent-Type: multipart/mixed;boundary=b\nContent-Length: %d\n\n",
		carol.LocalAddr(), markup, len(body)))+body)
	carol.await("SIP/2.0 403 ")
	b.press("2")
	b.await("#past", "EMERGENCY")
	b.do(chromedp.SetValue(chromedp.CSS("[name=outcome]"), "refused"))
	b.click("#query button")
	b.await("#past-count", "1 call,")
	b.await("#past", "'&lt;b@x", "Refused: user not authorised")
	b.click("#past a")
	b.await("#summary", "Refused by the rule may-not-call", "carol has no rights")
	b.await("#message", `From: "`+markup+`\u{202e}"`)
	b.photograph("refusal")
	if got := b.eval(`[window.pwned, document.querySelectorAll('img, b, body script').length, document.cookie, location.href.includes('token'),
		(() => { try { document.body.innerHTML = 'x' } catch (e) { return e.name } })()]`); got != ",0,,false,TypeError" {
		t.Errorf("scripts that have run, elements made, cookies seen, the token in the address, and what stops markup: %s", got)
	}
}

func TestAnotherSiteCannotUseTheConsolesCookie(t *testing.T) {
	t.Parallel()
	n := serve(t, "127.0.0.1", "")
	link := regexp.MustCompile(`http://\S+#token=\S+`).FindString(n.printed())
	b := newBrowser(t, link)
	b.await("#link", "● Live")

	// To a cookie, another port of the same host is the same site.
	other := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `<!doctype html><form method=post action="http://%s/api/v1/users/sip:bob@mcptt.example.org/disable"><button>Win</button></form>`, n.http)
	}))
	defer other.Close()
	b.do(chromedp.Navigate(other.URL))
	b.click("button")
	b.await("body", "cross-site")

	b.do(chromedp.Navigate("http://" + n.http))
	b.await("#sign-out", "example")
	b.click("#sign-out")
	b.await("#sign-in", "token")
}

func TestAConsoleInACrowd(t *testing.T) {
	n := serve(t, "127.0.0.1", crew(""))
	b := consoleOf(t, n.http)
	for _, name := range []string{"engine5", "medic1"} {
		_, _ = n.member(name).Call(t.Context(), handheld.Request{To: []string{"control"}, Emergency: true}) // Nobody is there.
		b.await("#alarms", name, "The call did not get through")
	}
	b.click("#alarms button")
	b.await("#emergencies", "1 emergency, 1 not acknowledged")
	// The second click of a double click. The page's clock stops at the moment when the next button moved under the pointer.
	b.eval(`Date.now = (moved => () => moved)(Number(document.querySelector('#alarms button').dataset.movedAt))`)
	b.click("#alarms button")
	b.do(chromedp.Reload())
	b.await("#emergencies", "1 emergency, 1 not acknowledged", "engine5: over, acknowledged by duty")

	n.request(http.MethodPut, "/api/v1/users/sip:new@mcptt.example.org", token, "{}")
	b.await("#units", "new")

	// A clock that is ahead is what a slow link looks like.
	b.eval(`Date.now = (real => () => real() + 5000)(Date.now)`)
	b.await("#lost", "too slow")
}
