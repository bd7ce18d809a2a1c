package radio

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"net"
	"net/netip"
	"time"

	"github.com/pion/rtp"

	"github.com/mcptt/mcptt/adapters/internal/amrwb"
	"github.com/mcptt/mcptt/adapters/internal/client"
	"github.com/mcptt/mcptt/adapters/internal/mcpt"
)

const (
	packetMax  = 2048
	earlyMax   = 100 // Packets that are kept while a call's answer or key is on its way.
	knockEvery = 15 * time.Second
)

// line is the two sockets of a call or a session. All but its sockets is guarded by the radio's lock.
type line struct {
	client.Line
	speech, floor *net.UDPConn
	knocker       *time.Timer
	closed        bool

	plan  client.Plan
	call  *Call
	early []packet

	sent     rtp.Header
	ssrc     uint32
	sentAt   time.Time
	heard    rtp.Header
	hasHeard bool
}

type packet struct {
	from netip.AddrPort
	data []byte
}

// spareLine returns one that no call has, or the zero value if the host has no ports.
func (r *Radio) spareLine() client.Line {
	if r.spare != nil {
		return r.spare.Line
	}
	local := net.UDPAddrFromAddrPort(netip.AddrPortFrom(r.agent.Host(), 0))
	l := &line{ssrc: rand.Uint32()}                                                //nolint:gosec // No secret rests on these (RFC 3550 §5.1).
	l.sent.SequenceNumber, l.sent.Timestamp = uint16(rand.N(1<<15)), rand.Uint32() //nolint:gosec // Likewise. SRTP must not start near a wrap.
	var err error
	if l.speech, err = net.ListenUDP("udp", local); err != nil {
		return client.Line{}
	}
	if l.floor, err = net.ListenUDP("udp", local); err != nil {
		l.speech.Close()
		return client.Line{}
	}
	r.lineID++
	l.Line = client.Line{ID: r.lineID, Speech: r.addressOf(l.speech), Floor: r.addressOf(l.floor)}
	l.knocker = time.AfterFunc(knockEvery, func() { r.locked(l.knock) })
	r.spare, r.lines[l.ID] = l, l
	go r.receive(l.speech, func(p packet) { r.locked(func() { l.hear(p) }) })
	go r.receive(l.floor, func(p packet) {
		for m := range mcpt.Parse(p.data) {
			r.step(func() { r.client.Control(l.ID, p.from, m) })
		}
	})
	return l.Line
}

func (r *Radio) addressOf(conn *net.UDPConn) netip.AddrPort {
	return netip.AddrPortFrom(r.agent.Host(), conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
}

func (r *Radio) receive(conn *net.UDPConn, take func(packet)) {
	for buffer := make([]byte, packetMax); ; {
		n, from, err := conn.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			p := packet{netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port()), bytes.Clone(buffer[:n])}
			r.guard(func() { take(p) })
		}
	}
}

// steer brings the lines into line with the client's plans.
func (r *Radio) steer() {
	plans := map[int]client.Plan{}
	for _, p := range r.client.Plans() {
		plans[p.Line] = p
	}
	for id, l := range r.lines {
		switch p, used := plans[id]; {
		case used:
			if l == r.spare {
				r.spare = nil
			}
			l.follow(r, p)
		case l != r.spare:
			l.close()
			delete(r.lines, id)
		}
	}
}

func (l *line) follow(r *Radio, p client.Plan) {
	before := l.plan
	if l.plan = p; p.Call != before.Call {
		if l.call, l.early, l.hasHeard = nil, nil, false; p.Call != nil {
			l.call = r.callOf(p.Call)
		}
	}
	if p.Speech != before.Speech || p.Floor != before.Floor {
		l.knock()
	}
	if early := l.early; p.Call != nil && p.Call.Phase == client.Active {
		l.early = nil
		for _, kept := range early {
			l.hear(kept)
		}
	}
}

// knock keeps a way through a NAT open with an empty receiver report (RFC 3550 §6.4.2), which no receiver takes
// for speech. Its SSRC lets a relay follow a radio that only listens, when the NAT has given it new ports.
func (l *line) knock() {
	report := func(ssrc uint32) []byte { return binary.BigEndian.AppendUint32([]byte{0x80, 201, 0, 1}, ssrc) }
	if !l.closed {
		_, _ = l.speech.WriteToUDPAddrPort(report(cmp.Or(l.sent.SSRC, l.ssrc)), l.plan.Speech) // The peer may not be known yet.
		_, _ = l.floor.WriteToUDPAddrPort(report(l.ssrc), l.plan.Floor)
		l.knocker.Reset(knockEvery)
	}
}

func (l *line) close() {
	l.plan, l.call, l.closed = client.Plan{}, nil, true
	l.knocker.Stop()
	l.speech.Close()
	l.floor.Close()
}

func (l *line) signal(s client.Signal) {
	if l != nil { // Else its call has ended in the same step.
		s.Message.SSRC = l.ssrc
		_, _ = l.floor.WriteToUDPAddrPort(s.Message.Append(nil), s.To) // The floor's timers repeat it.
	}
}

func (l *line) send(frame []byte) error {
	now, h := time.Now(), &l.sent
	pause := now.Sub(l.sentAt)
	h.Version, h.PayloadType, h.SSRC, h.Marker = 2, l.plan.Payload, cmp.Or(l.plan.Call.Floor.SSRC, l.ssrc), pause > 10*amrwb.Duration
	h.SequenceNumber++
	if h.Timestamp += amrwb.Samples; h.Marker {
		h.Timestamp += uint32(pause/amrwb.Duration-1) * amrwb.Samples
	}
	l.sentAt = now
	data, err := (&rtp.Packet{Header: *h, Payload: amrwb.Pack(frame, l.plan.OctetAligned)}).Marshal()
	if err == nil && l.plan.Call.Encrypted {
		data, err = l.call.protection.Seal(data)
	}
	if err == nil {
		_, err = l.speech.WriteToUDPAddrPort(data, l.plan.Speech)
	}
	return err
}

func (l *line) hear(p packet) {
	call := l.plan.Call
	if call == nil || call.ListenedTo() {
		return
	}
	if call.Phase != client.Active {
		l.early = append(l.early[max(len(l.early)+1-earlyMax, 0):], p)
		return
	}
	var err error
	if call.Encrypted && p.from == l.plan.Speech {
		p.data, err = l.call.protection.Open(p.data)
	}
	var speech rtp.Packet
	if err != nil || p.from != l.plan.Speech || speech.Unmarshal(p.data) != nil || speech.Version != 2 || speech.PayloadType != l.plan.Payload {
		return
	}
	if behind := l.heard.SequenceNumber - speech.SequenceNumber; l.hasHeard && speech.SSRC == l.heard.SSRC && behind < earlyMax {
		return
	}
	l.heard, l.hasHeard = speech.Header, true
	for _, frame := range amrwb.Unpack(speech.Payload, l.plan.OctetAligned) {
		select {
		case l.call.speech <- frame:
		default:
		}
	}
}
