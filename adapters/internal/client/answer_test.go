package client

import (
	"strings"
	"testing"

	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

func TestAnswerOrRing(t *testing.T) {
	grid(`
		                          manual  automatic  in-a-call
		none                      180     200        180
		Answer-Mode:Auto          180     200        180
		Answer-Mode:Manual        180     180        180
		Priv-Answer-Mode:Auto     200     200        200
		Priv-Answer-Mode:Manual   180     180        180
	`, func(field, setting, want string) {
		r := newRig(t, Settings{AutoAnswer: setting != "manual"})
		if setting == "in-a-call" {
			r.connect(Wish{})
		}
		name, value, _ := strings.Cut(field, ":")
		r.invite(func(m *Message) { m.With(name, value) })
		r.want(field+" "+setting, r.response().Status, want)
	})
}

func TestACalleeRefuses(t *testing.T) {
	for want, change := range map[string]func(*Message){
		"488, warning 136: authentication of the MIKEY-SAKKE I_MESSAGE failed": func(m *Message) { m.SDP.Key = []byte("mallory") },
		"488 ": func(m *Message) { m.SDP.Secure = true },
		"481 ": func(m *Message) { m.With("Replaces", "gone") },
	} {
		r := newRig(t, Settings{HasKeys: true, AutoAnswer: true})
		r.invite(change)
		r.want("response", r.response().Err(), want)
		r.want("rung", strings.Contains(r.shown(), NoticeIncoming), false)
	}
	r := newRig(t, Settings{HasKeys: true, SessionService: "sip:session@x"})
	r.signal(mcpt.Connect, "one", mcpt.Text(mcpt.InvitingUser, "bob"), mcpt.Text(mcpt.KeyMessage, "mallory"))
	r.want("Acknowledgement", r.told(), "[3]")

	call := r.invite(func(*Message) {})
	r.do(func() { _ = r.HangUp(call) })
	r.want("declined", r.response().Err(), "480, warning 110: user declined the call invitation")
	for range callsMax + 1 {
		r.invite(func(*Message) {})
	}
	r.want("one too many", r.response().Status, 486)
	r.wait(ringMax)
	r.want("unanswered", []any{r.response().Status, len(r.calls)}, "[480 0]")
}

func TestTheWinnerMakesTheKey(t *testing.T) {
	r := newRig(t, Settings{HasKeys: true, AutoAnswer: true})
	call := r.invite(func(m *Message) { m.Info["session-type"], m.SDP.Secure = FirstToAnswer, true })
	r.do(func() { r.want("answer", r.Answer(call), nil) })
	r.want("responses and key", []any{r.told(), string(r.response().SDP.Key)}, "[[180 200] for bob]")
}

func TestAListenedToRadioShowsNothing(t *testing.T) {
	r := newRig(t, Settings{})
	call := r.invite(func(m *Message) {
		m.Info["session-type"], m.Info["ambient-listening-type"], m.SDP.Direction = "ambient-listening", Listen, "recvonly"
	})
	r.want("answer", []any{r.told(), r.response().SDP.Direction}, "[[200] sendonly]")
	r.do(func() { r.Control(call.line.ID, relayFloor, mcpt.Message{Type: mcpt.FloorGranted}) })
	r.want("is heard", r.Plans()[0].Sends, true)
	r.want("calls", r.Calls(), "[]")
	r.request(&Message{Method: "INVITE", Dialog: call.dialog, SDP: relay(), Info: Info{"emergency-ind": "true"}})
	r.do(func() { r.want("may not hang up", r.HangUp(call), ErrNotAuthorised) })
	r.request(&Message{Method: "BYE", Dialog: call.dialog, Info: Info{"release-reason": "administrator-action"}})
	r.want("shown", r.shown(), "")
	r.want("left", r.Plans(), "[]")
}
