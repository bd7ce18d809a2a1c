package tests

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt/mcptt/internal/outside"
)

// BenchmarkRelay gives the packets that a second of processor time relays, in 200 calls that talk both ways without pause.
func BenchmarkRelay(b *testing.B) {
	for name, connect := range map[string]func(*testing.B, []*radio) (pid int){"mcptt": throughMCPTT, "rtpengine": throughRTPEngine} {
		b.Run(name, func(b *testing.B) {
			const calls, frames, frame = 200, 1000, 20 * time.Millisecond
			var heard atomic.Int64
			var radios []*radio
			for i := range 2 * calls {
				radios = append(radios, newRadio(b, fmt.Sprint("r", i), func(r *radio) {
					r.media, r.onPacket = "", func(bool, []byte) { heard.Add(1) }
				}))
			}
			pid, packet := connect(b, radios), utterance(1)[0]
			before, began := cpuSeconds(pid), time.Now()
			for tick := range frames * len(radios) {
				time.Sleep(time.Until(began.Add(time.Duration(tick) * frame / (2 * calls))))
				binary.BigEndian.PutUint16(packet[2:], uint16(tick/len(radios)))
				binary.BigEndian.PutUint32(packet[8:], uint32(1+tick%len(radios)))
				radios[tick%len(radios)].say(packet)
			}
			time.Sleep(time.Second)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(heard.Load())/(cpuSeconds(pid)-before), "packets/cpu-s")
			b.ReportMetric(float64(int64(frames*len(radios))-heard.Load()), "lost")
		})
	}
}

func cpuSeconds(pid int) float64 {
	_, rest, _ := strings.Cut(textOf(fmt.Sprintf("/proc/%d/stat", pid)), ") ")
	fields := strings.Fields(rest)
	return float64(must(strconv.Atoi(fields[11]))+must(strconv.Atoi(fields[12]))) / 100
}

func throughMCPTT(b *testing.B, radios []*radio) int {
	n := serve(b, "127.0.0.1", configOf("", radios...))
	for pair := range slices.Chunk(radios, 2) {
		pair[0].call(n.sip, private, pair[1].name)
	}
	return n.process.Process.Pid
}

// throughRTPEngine runs it in user space, as bench/baseline does.
func throughRTPEngine(b *testing.B, radios []*radio) int {
	address := freeAddress(b, "127.0.0.1")
	engine := exec.CommandContext(b.Context(), outside.Tool(b, "rtpengine"), "--config-file=none", "--foreground", "--table=-1", "--interface=127.0.0.1",
		"--listen-ng="+address, "--port-min=10000", "--port-max=19999", "--log-level=3", "--log-stderr", "--num-threads=1")
	engine.SysProcAttr = diesWithUs
	must(0, engine.Start())
	b.Cleanup(func() { _ = engine.Wait() }) // It reports the signal.
	eventually(b, "rtpengine to listen", func() bool { return listens(address) })
	control := must(net.Dial("udp", address))
	defer control.Close()
	// The SDP that comes back for one radio's is for the other.
	describe := func(command, call string, from, to *radio) {
		request := command + call + " d"
		for _, s := range []string{"call-id", call, "command", command, "from-tag", "a", "sdp", from.sdp(), "to-tag", "b"} {
			request += fmt.Sprint(len(s), ":", s)
		}
		answer := make([]byte, 4096)
		must(control.Write([]byte(request + "e")))
		must(0, control.SetReadDeadline(time.Now().Add(patience)))
		found := relayPorts.FindStringSubmatch(string(answer[:must(control.Read(answer))]))
		to.relay = netip.MustParseAddrPort(found[1] + ":" + found[2])
	}
	for pair := range slices.Chunk(radios, 2) {
		describe("offer", pair[0].name, pair[0], pair[1])
		describe("answer", pair[0].name, pair[1], pair[0])
	}
	return engine.Process.Pid
}
