package report

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"slices"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/mcptt/mcptt/events"
	"github.com/mcptt/mcptt/internal/untrusted"
	"github.com/mcptt/mcptt/projections"
)

// datagramMax is what fits in one UDP packet. A longer message is cut off there.
const datagramMax = 65507

// packet is one SIP message with its ends.
type packet struct {
	at       time.Time
	from, to netip.AddrPort
	data     []byte
}

// Capture writes the calls' SIP messages as a pcap file. Each is one UDP datagram whatever its transport
// was, which its Via still says: made-up TCP would add nothing, and Wireshark would take port 5061 for TLS.
func Capture(w io.Writer, calls []Replay) (err error) {
	defer untrusted.Recover(&err)
	var packets []packet
	for _, call := range calls {
		packets = append(packets, call.packets()...)
	}
	slices.SortStableFunc(packets, func(a, b packet) int { return a.at.Compare(b.at) })
	file := pcapgo.NewWriter(w)
	if err := file.WriteFileHeader(1<<18, layers.LinkTypeEthernet); err != nil {
		return err
	}
	for _, p := range packets {
		frame, err := p.frame()
		if err == nil {
			err = file.WritePacket(gopacket.CaptureInfo{Timestamp: p.at, CaptureLength: len(frame), Length: len(frame)}, frame)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (r Replay) packets() (all []packet) {
	var call projections.Call
	for _, record := range r.Records {
		call.Apply(record)
		if source, has := sourceOf(record.Input); has && len(record.Received) > 0 {
			ours, theirs := endsOf(source)
			all = append(all, packet{record.Time, theirs, ours, record.Received})
		}
		for i, c := range record.Commands {
			send, _ := c.(events.Send)
			data := sentBy(record, i)
			if data == nil || send.To.Transport == events.Internal {
				continue
			}
			if send.Status == 0 && send.PeerTag == "" && send.Method == events.MethodInvite && send.CallID != call.SIPCallID {
				// By this field sngrep and Homer join the legs of a back-to-back agent.
				data = bytes.Replace(data, []byte("\r\n"), []byte("\r\nX-Call-ID: "+call.SIPCallID+"\r\n"), 1)
			}
			ours, theirs := endsOf(send.To)
			all = append(all, packet{record.Time, ours, theirs, data})
		}
	}
	return all
}

func sourceOf(input events.Input) (source events.Hop, onTheWire bool) {
	switch in := input.(type) {
	case events.RequestReceived:
		source = in.Source
	case events.ResponseReceived:
		source = in.Source
	}
	return source, source.Transport != "" && source.Transport != events.Internal
}

// endsOf gives an end that is known only by name an address for documentation (RFC 5737).
func endsOf(h events.Hop) (ours, theirs netip.AddrPort) {
	first := func(addresses ...string) (end netip.AddrPort) {
		for _, address := range addresses {
			if end, _ = netip.ParseAddrPort(address); end.IsValid() {
				break
			}
		}
		return netip.AddrPortFrom(end.Addr().Unmap(), end.Port())
	}
	return first(h.Local, "192.0.2.1:5060"), first(h.Remote, h.Flow, "192.0.2.2:5060")
}

func (p packet) frame() ([]byte, error) {
	link := &layers.Ethernet{SrcMAC: make([]byte, 6), DstMAC: make([]byte, 6), EthernetType: layers.EthernetTypeIPv4}
	var network interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv4{Version: 4, TTL: 64, Protocol: layers.IPProtocolUDP, SrcIP: p.from.Addr().AsSlice(), DstIP: p.to.Addr().AsSlice()}
	if from, to := p.from.Addr().As16(), p.to.Addr().As16(); p.from.Addr().Is6() || p.to.Addr().Is6() {
		link.EthernetType = layers.EthernetTypeIPv6
		network = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: layers.IPProtocolUDP, SrcIP: from[:], DstIP: to[:]}
	}
	udp := &layers.UDP{SrcPort: layers.UDPPort(p.from.Port()), DstPort: layers.UDPPort(p.to.Port())}
	frame := gopacket.NewSerializeBuffer()
	err := errors.Join(udp.SetNetworkLayerForChecksum(network), gopacket.SerializeLayers(frame,
		gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, link, network, udp, gopacket.Payload(p.data[:min(len(p.data), datagramMax)])))
	return frame.Bytes(), err
}
