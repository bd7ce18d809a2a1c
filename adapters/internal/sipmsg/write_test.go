package sipmsg

import (
	"bytes"
	"testing"

	"github.com/emiago/sipgo/sip"
	"github.com/google/go-cmp/cmp"

	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/outside"
)

func everything() *events.Message {
	return &events.Message{
		Method: "INVITE", URI: "sip:bob@127.0.0.1:5070", Via: []string{"SIP/2.0/UDP 127.0.0.1:5080;branch=z9hG4bK1"}, Branch: "z9hG4bK1",
		CallID: "1", From: events.Party{Address: "<sip:a@h>", Tag: "a"}, To: events.Party{Address: `"B" <sip:b@h>`}, CSeq: 2,
		MaxForwards: 69, RecordRoute: []string{"<sip:p;lr>", "<sip:q;lr>"}, Contact: "sip:s@127.0.0.1:5080", Focus: true, ForMCPTT: true,
		Allow: []string{"INVITE", "BYE"}, Supported: []string{"timer"}, Require: []string{"100rel"}, Unsupported: []string{"x"},
		Timer: events.SessionTimer{Expires: 90, Refresher: "uas", Min: 90}, RSeq: 4, RAck: events.RAck{RSeq: 1, CSeq: 2, Method: "INVITE"},
		Content: events.Content{
			Asserted: []string{"<sip:a@h>"}, AnswerMode: events.Manual, PrivAnswerMode: events.Auto, AnswerState: "Confirmed",
			AnswerModeRequired: true, PrivAnswerModeRequired: true, Privacy: []string{"id", "critical"},
			Priority: []string{"mcpttp.1", "mcpttq.2"}, Warnings: []events.Warning{{Code: 399, Agent: "h", Text: `110 "no", \ thanks`}},
			RetryAfter: 3, Causes: []string{"SIP;cause=200"}, AcceptContact: []string{"*;audio"}, RejectContact: []string{"*;video"},
			AlertInfo: []string{"<file:///dev/null>"}, FeatureCaps: []string{"*;+x"},
			Body: events.Body{
				SDP: &events.SDP{Text: "v=0\r\ns=-\r\n"}, Info: &events.Info{SessionType: "private", CallingUser: "sip:a&b@h"}, Recipients: []string{"tel:+1"},
			},
		},
	}
}

func TestOthersReadWhatWeWrite(t *testing.T) {
	data, err := Write(everything())
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(*everything(), request(t, data, loopback).Request); diff != "" {
		t.Error(diff)
	}
	m, err := sip.ParseMessage(data)
	if err != nil || m.CSeq().SeqNo != 2 || m.To().DisplayName != "B" || !bytes.HasSuffix(m.Body(), []byte("--mcptt-part--\r\n")) {
		t.Errorf("sipgo reads %v (%v)", m, err)
	}
	outside.CheckSIP(t, [][]byte{data})
}

func TestNoValueBecomesAHeaderField(t *testing.T) {
	const attack = "x\r\nInjected: yes"
	m := everything()
	m.CallID, m.AnswerState, m.Warnings[0].Text, m.Parts = attack, attack, attack, []events.Part{{Type: attack, Data: "x"}}
	if data, err := Write(m); err != nil || bytes.Contains(data, []byte("\nInjected")) {
		t.Errorf("%v:\n%s", err, data)
	}
}

// Whatever arrives is stored as it was read, and a response to it can be read in turn.
func FuzzRead(f *testing.F) {
	f.Add(edited(f))
	f.Add(edited(f, "INVITE sip:mcptt@example.org SIP/2.0", "SIP/2.0 183 x\nWarning: 399 h \"a\"\nRSeq: 1\nRecord-Route: <sip:p;lr>"))
	whole, _ := Write(everything())
	f.Add(whole)
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = BodyLength(data)
		input, kept := Read(data, loopback)
		if input == nil {
			return
		}
		stored, err := (&events.Record{Input: input, Received: kept}).Encode()
		if err != nil {
			t.Fatal(err)
		}
		if back, err := events.Decode(stored); err != nil || !cmp.Equal(back.Input, input) {
			t.Fatalf("%v\n%s", err, cmp.Diff(input, back.Input))
		}
		if in, ok := input.(events.RequestReceived); ok && len(data) < 2000 {
			response := &events.Message{Status: 200}
			in.Request.Address(response, "t")
			written, err := Write(response)
			if again, _ := Read(written, loopback); err != nil || messageOf(again).CallID != in.Request.CallID {
				t.Errorf("%v: %+v from:\n%s", err, again, written)
			}
		}
	})
}

func BenchmarkRead(b *testing.B) {
	data, _ := Write(everything())
	for b.Loop() {
		Read(data, loopback)
	}
}

func BenchmarkWrite(b *testing.B) {
	m := everything()
	for b.Loop() {
		_, _ = Write(m)
	}
}
