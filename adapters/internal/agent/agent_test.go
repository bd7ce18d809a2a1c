package agent

import (
	"bytes"
	"log/slog"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt/mcptt/adapters/internal/client"
)

const invite = "INVITE sip:a@x SIP/2.0\r\nVia: SIP/2.0/UDP 127.0.0.1;branch=z9hG4bK1;rport\r\nFrom: <sip:b@x>;tag=1\r\nTo: <sip:a@x>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n" +
	"Content-Length: 0\r\n\r\n"

// server is the far end of an agent that answers every request with 200. A fault that the agent survives fails the test.
type server struct {
	*Agent
	t    *testing.T
	conn *net.UDPConn
}

func (s server) Write(fault []byte) (int, error) {
	s.t.Errorf("%s", fault)
	return len(fault), nil
}

func newServer(t *testing.T) *server {
	s := &server{t: t}
	var starting sync.Mutex
	starting.Lock()
	defer starting.Unlock()
	var err error
	if s.conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}); err == nil {
		s.Agent, err = New(t.Context(), Options{
			Server: s.conn.LocalAddr().String(), Transport: "udp", Identity: "sip:a@x", Logger: slog.New(slog.NewTextHandler(s, nil)),
			OnLost: func(int, error) {}, OnRequest: func(m *client.Message) {
				starting.Lock()
				defer starting.Unlock()
				s.Respond(m.Transaction, &client.Message{Status: 200})
			},
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = s.conn.Close(), s.Close() })
	return s
}

func (s *server) send(message string) {
	if _, err := s.conn.WriteToUDPAddrPort([]byte(message), s.local); err != nil {
		s.t.Fatal(err)
	}
}

func (s *server) await(text string) string {
	_ = s.conn.SetReadDeadline(time.Now().Add(time.Minute))
	for buffer := make([]byte, 4096); ; {
		n, err := s.conn.Read(buffer)
		if err != nil {
			s.t.Fatalf("waiting for %s: %v", text, err)
		}
		if bytes.Contains(buffer[:n], []byte(text)) {
			return string(buffer[:n])
		}
	}
}

func TestMessagesThatLackAFieldDoNoHarm(t *testing.T) {
	for _, name := range []string{"From", "To", "Call-ID"} {
		without := func(message string) string { return regexp.MustCompile(name+`: .*\n`).ReplaceAllString(message, "") }
		s := newServer(t)
		s.send(invite)
		s.await("200 OK")
		s.send(without(strings.ReplaceAll(invite, "INVITE", "ACK")))
		s.send(without(strings.ReplaceAll(invite, "INVITE", "MESSAGE")))

		status := make(chan int, 1)
		s.Send(1, &client.Message{Method: "INVITE", URI: "sip:b@x"}, func(m *client.Message) { status <- m.Status })
		_, fields, _ := strings.Cut(s.await("INVITE sip:b@x"), "\r\n")
		s.send(without("SIP/2.0 200 OK\r\n" + fields))
		s.send(without("SIP/2.0 200 OK\r\n" + fields))
		if got := <-status; got != 503 {
			t.Errorf("a 200 without %s counts as %d", name, got)
		}
		s.send(strings.ReplaceAll(invite, "INVITE", "OPTIONS"))
		s.await("CSeq: 1 OPTIONS")
	}
}

// Whatever the radio reads, it can answer, and its answer can be read.
func FuzzBodies(f *testing.F) {
	address := netip.MustParseAddrPort("192.0.2.1:4")
	kind, body := bodyOf(&client.Message{
		SDP: &client.SDP{Speech: address, Floor: address, Payload: 99, Key: []byte("key")}, Info: client.Info{"session-type": "private", "x": "y"},
		Other: []client.Info{{"uri-entry": "sip:a@x"}}, Presence: &client.Presence{Aliases: []client.Alias{{ID: "sip:b@x"}}},
	}, new(dialog))
	f.Add(kind, body)
	f.Add("application/sdp", []byte("v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=video 2 RTP/AVP 31\r\nm=audio 4 RTP/AVP 99\r\na=rtpmap:99 AMR-WB/16000\r\n"))
	f.Fuzz(func(t *testing.T, kind string, body []byte) {
		request := sip.NewRequest(sip.INVITE, sip.Uri{})
		request.AppendHeader(sip.NewHeader("Content-Type", kind))
		request.SetBody(body)
		if offer := decode(request).SDP; offer != nil && offer.Payload != 0 {
			offer.Speech = address
			if answer, err := readSDP(new(dialog).describe(offer)); err != nil || len(answer.Streams) > len(offer.Streams) {
				t.Errorf("the answer to %q is %+v, %v", body, answer, err)
			}
		}
	})
}
