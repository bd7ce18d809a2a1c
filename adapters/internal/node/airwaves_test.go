package node

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/adapters/internal/mcpt"
	"github.com/mcptt/mcptt/adapters/internal/media"
)

const firstMediaPort = 10000

// socket is a port of a simulated relay.
type socket struct {
	process *process
	address netip.AddrPort
	handle  func([]byte, netip.AddrPort)
}

// airwaves is a process's media.Network. Each node has a host of its own.
type airwaves struct {
	*process
	host netip.Addr
}

func (p *process) newRelay(name string) *media.Relay {
	w, t := p.world, p.world.config.Timers
	if w.mediaPorts == 0 {
		return nil
	}
	p.registry = prometheus.NewRegistry()
	return media.New(media.Options{
		Network: airwaves{p, netip.AddrFrom4([4]byte{127, 0, 1, byte(1 + slices.Index(w.names, name))})},
		Low:     firstMediaPort, High: firstMediaPort + w.mediaPorts - 1, First: -1, Registry: p.registry,
		Service: []netip.AddrPort{netip.MustParseAddrPort(nodeAddress)},
		Times:   floor.Times{EndOfSpeech: t.FloorSilence, Talk: t.FloorTalk, Grace: t.FloorGrace, Inactivity: t.FloorIdle},
	})
}

func (a airwaves) HostFor(netip.Addr) netip.Addr { return a.host }
func (a airwaves) IsOwn(ip netip.Addr) bool      { return ip == a.host }

func (a airwaves) Listen(port int, handle func([]byte, netip.AddrPort)) (media.Socket, error) {
	s := &socket{a.process, netip.AddrPortFrom(a.host, uint16(port)), handle}
	if other := a.world.sockets[s.address]; other != nil && !other.process.dead {
		return nil, media.ErrBusy
	}
	a.world.sockets[s.address] = s
	return s, nil
}

func (s *socket) Close() error { return nil }

func (s *socket) WriteToUDPAddrPort(data []byte, to netip.AddrPort) (int, error) {
	if !s.process.dead {
		s.process.world.transmit(slices.Clone(data), s.address, to)
	}
	return len(data), nil
}

// transmit carries a datagram to a relay or a radio.
func (w *world) transmit(data []byte, from, to netip.AddrPort) {
	if s := w.sockets[to]; s != nil {
		s.process.After(0, func() { s.handle(data, from) })
	} else if to.Port() >= 40000 {
		w.after(0, func() { w.onMedia(data, from, to) })
	}
}

// portsInUse reads the relay's own gauge.
func (p *process) portsInUse() float64 {
	families, _ := p.registry.Gather()
	for _, family := range families {
		if family.GetName() == "mcptt_media_ports_used_ratio" {
			return family.GetMetric()[0].GetGauge().GetValue()
		}
	}
	return -1
}

var relayInSDP = regexp.MustCompile(`(?s)c=IN IP4 (127\.0\.1\.\d+).*m=audio ([1-9]\d+)`)

// tune notes where the relay is, if a message says.
func (d *dialog) tune(m *text) {
	if found := relayInSDP.FindStringSubmatch(m.body); found != nil {
		d.relay = netip.MustParseAddrPort(found[1] + ":" + found[2])
	}
}

var talkers = slices.Concat(users, []string{"erin", "fire"})

// mediaAddress returns the radio's own, for speech or two ports further for floor control.
func (d *dialog) mediaAddress(offset int) netip.AddrPort {
	return netip.MustParseAddrPort(fmt.Sprint("127.0.0.1:", 40000+1000*max(slices.Index(talkers, d.radio), 0)+4*d.lane+offset))
}

func (d *dialog) emit(w *world, offset int, data []byte) {
	w.transmit(data, d.mediaAddress(offset), netip.AddrPortFrom(d.relay.Addr(), d.relay.Port()+uint16(offset)))
}

// usualPayload is the payload type of AMR-WB in the radios' SDP.
const usualPayload = 99

func (d *dialog) talk(w *world, payload byte, words string) {
	d.emit(w, 0, append([]byte{0x80, payload, 0, 1, 0, 0, 0, 0, 1, 2, 3, 4}, words...))
}

func (d *dialog) signal(w *world, t mcpt.Type, fields ...mcpt.Field) {
	d.emit(w, 2, mcpt.Message{Type: t, Fields: fields}.Append(nil))
}

var messageNames = map[mcpt.Type]string{
	mcpt.FloorGranted: "Granted", mcpt.FloorTaken: "Taken", mcpt.FloorDeny: "Deny", mcpt.FloorIdle: "Idle", mcpt.FloorRevoke: "Revoke",
	mcpt.FloorRequest: "Request", mcpt.QueueInfo: "Queued", mcpt.FloorAck: "Ack", mcpt.Connect: "Connect", mcpt.Disconnect: "Disconnect",
}

// actOnMedia carries out a script's command, and reports whether it is one for the media plane.
func (f *flow) actOnMedia(r *scripted, verb string, o options) bool {
	n, _ := strconv.Atoi(o["priority"] + o["reason"])
	switch verb {
	case "says":
		payload, _ := strconv.Atoi(o["payload"])
		r.talk(f.world, cmp.Or(byte(payload), usualPayload), o["method"])
	case "presses":
		indicator := uint16(mcpt.Normal)
		if o["emergency"] != "" {
			indicator = mcpt.Emergency
		}
		r.signal(f.world, mcpt.FloorRequest, mcpt.Octets(mcpt.Priority, uint8(n), 0), mcpt.Number(mcpt.Indicator, indicator))
	case "lets-go":
		r.signal(f.world, mcpt.FloorRelease)
		f.wait(30 * time.Millisecond)
	case "acknowledges":
		r.signal(f.world, mcpt.Acknowledgement, mcpt.Number(mcpt.ReasonCode, uint16(n)))
	default:
		return false
	}
	return true
}

// hear tells what a radio gets on the media plane.
func (f *flow) hear(data []byte, _, to netip.AddrPort) {
	radio := talkers[(to.Port()-40000)/1000]
	if to.Port()%4 == 0 {
		words := string(data[12:])
		if data[1] != usualPayload {
			words += fmt.Sprint(", payload type ", data[1])
		}
		f.tell("hear  %s: %s", radio, words)
		return
	}
	f.signals = append(f.signals, data)
	for m := range mcpt.Parse(data) {
		what := messageNames[m.Type] + " to " + radio + details(m)
		if m.Type == mcpt.Connect {
			f.radio(radio).identity = string(m.Value(mcpt.SessionIdentity)[1:])
		}
		// Floor Idle is repeated ten times, which one line can tell.
		if idle := "floor Idle to " + radio + " "; m.Type == mcpt.FloorIdle && f.idle[radio] {
			if i := slices.IndexFunc(f.lines, func(line string) bool { return strings.HasPrefix(line, "again "+idle[6:]) }); i >= 0 {
				f.lines[i] += " " + f.clock().String()
			} else {
				f.lines = append(f.lines, "again "+idle[6:]+"at "+f.clock().String())
			}
			continue
		}
		f.idle[radio] = m.Type == mcpt.FloorIdle
		f.tell("floor %s", what)
	}
}

func details(m mcpt.Message) (text string) {
	numbers := map[mcpt.ID]string{mcpt.Sequence: "sequence"}
	texts := map[mcpt.ID]string{mcpt.GrantedParty: "by"}
	if m.ForSession() {
		numbers = map[mcpt.ID]string{mcpt.ReasonCause: "cause", mcpt.AnswerState: "confirmed"}
		texts = map[mcpt.ID]string{mcpt.InvitingUser: "from", mcpt.InvitedUser: "answered by", mcpt.WarningText: "warning"}
	}
	for _, field := range m.Fields {
		n, _ := m.Number(field.ID)
		switch {
		case !m.ForSession() && field.ID == mcpt.RejectCause:
			text += fmt.Sprintf(", cause %d %q", n, field.Value[2:])
		case numbers[field.ID] != "":
			text += fmt.Sprint(", ", numbers[field.ID], " ", n)
		case texts[field.ID] != "":
			text += ", " + texts[field.ID] + " " + short(string(field.Value))
		case field.ID == mcpt.KeyMessage:
			text += fmt.Sprintf(", a key of %d octets", len(field.Value))
		case m.ForSession() && field.ID == mcpt.MediaStreams && n&0xff == 0:
			text += ", no floor control"
		case !m.ForSession() && field.ID == mcpt.Permission && n == 0:
			text += ", may not ask"
		case field.ID == mcpt.Indicator && n&mcpt.Emergency != 0:
			text += ", emergency"
		}
	}
	return text
}
