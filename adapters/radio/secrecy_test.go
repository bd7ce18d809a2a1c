package radio_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"io/fs"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mcptt/mcptt/adapters/internal/sakke"
	"github.com/mcptt/mcptt/adapters/keys"
	"github.com/mcptt/mcptt/adapters/radio"
	"github.com/mcptt/mcptt/adapters/service"
)

// evidence is what some nodes have had in their hands.
type evidence struct {
	mu sync.Mutex
	bytes.Buffer
}

func (e *evidence) Write(p []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.Buffer.Write(p)
}

// tap stands in front of one port of a relay, as a NAT would, and copies all that passes.
func tap(t *testing.T, front, relay netip.AddrPort, copies *evidence) {
	outer, inner := must(net.ListenUDP("udp", net.UDPAddrFromAddrPort(front))), must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { _, _ = outer.Close(), inner.Close() })
	var client atomic.Pointer[netip.AddrPort]
	client.Store(new(netip.AddrPort))
	pass := func(in, out *net.UDPConn, to func(from netip.AddrPort) netip.AddrPort) {
		buffer := make([]byte, 2048)
		for length, from, err := in.ReadFromUDPAddrPort(buffer); err == nil; length, from, err = in.ReadFromUDPAddrPort(buffer) {
			must(copies.Write(buffer[:length]))
			_, _ = out.WriteToUDPAddrPort(buffer[:length], to(from)) // The client may not be known yet.
		}
	}
	go pass(outer, inner, func(from netip.AddrPort) netip.AddrPort { client.Store(&from); return relay })
	go pass(inner, outer, func(netip.AddrPort) netip.AddrPort { return *client.Load() })
}

// startCluster starts three nodes, each with a tap on its relay, and returns them with their directories.
func (n *network) startCluster(copies *evidence) (nodes [3]*service.Service, dirs [3]string) {
	peers := []string{"127.3.0.1:16222", "127.3.0.2:16222", "127.3.0.3:16222"}
	var starting sync.WaitGroup
	for i := range nodes {
		o := n.options
		relay, front := netip.AddrFrom4([4]byte{127, 3, 1, byte(1 + i)}), netip.AddrFrom4([4]byte{127, 3, 2, byte(1 + i)})
		for port := uint16(10000); port < 10032; port++ {
			tap(n.t, netip.AddrPortFrom(front, port), netip.AddrPortFrom(relay, port), copies)
		}
		dirs[i] = n.t.TempDir()
		o.Data, o.Node, o.Cluster, o.Peers = dirs[i], fmt.Sprint("n", i), peers[i], peers
		o.Media, o.MediaAdvertise = relay.String()+":10000-10031", front.String()
		o.Logger = slog.New(slog.NewTextHandler(copies, &slog.HandlerOptions{Level: slog.LevelDebug}))
		starting.Go(func() { nodes[i] = must(service.Start(n.ctx, o)) })
	}
	starting.Wait()
	n.t.Cleanup(func() {
		for _, node := range nodes {
			starting.Go(func() { _ = node.Close() }) // The last finds no quorum.
		}
		starting.Wait()
	})
	return nodes, dirs
}

func TestAnEncryptedRecordingCrossesAClusterThatHoldsNoKey(t *testing.T) {
	n, copies, kms := planNetwork(t), new(evidence), must(keys.NewLab("kms.example.org"))
	nodes, dirs := n.startCluster(copies)
	n.common.Keys, n.node = kms, nodes[0]
	alice := n.signIn("alice")
	n.node = nodes[1]
	bob := n.signIn("bob")

	send := func(request radio.Request) (firstFrame []byte) {
		ours, theirs := alice.connect(bob, request)
		frames, file := utterance()
		n.ok(theirs.Press(n.ctx))
		n.eventually("the relay to learn both taps' addresses", func() bool { // Until then it sends past them.
			n.ok(theirs.Send([]byte{15<<3 | 4}))
			return len(ours.Speech()) > 0
		})
		theirs.Release()
		n.ok(ours.Play(n.ctx, bytes.NewReader(file)))
		n.eventually("all the speech", func() bool { return len(theirs.Speech()) == len(frames) })
		n.ok(ours.HangUp())
		var recording bytes.Buffer
		must(theirs.Record(&recording))
		n.want("the recording", recording.Bytes(), file)
		return frames[0][1:]
	}
	inTheClear, encrypted := send(radio.Request{Unencrypted: true}), send(radio.Request{})

	// Bob's own keys open the message, as nobody else's can (RFC 6509 §4.2: the data has 273 octets).
	sent := regexp.MustCompile(`a=key-mgmt:mikey (\S+)`).FindStringSubmatch(alice.last("> INVITE"))[1]
	_, data, _ := bytes.Cut(must(base64.StdEncoding.DecodeString(sent)), []byte{0x01, 0x11, 0x04})
	set := must(kms.UserKeys(n.ctx, id("bob"), time.Now()))
	pck := must(must(sakke.NewReceiver(set.Domain.Z, must(set.Domain.UID(id("bob"), time.Now())), set.RSK)).Decapsulate(append([]byte{4}, data[:272]...)))

	for _, dir := range dirs {
		n.ok(fs.WalkDir(os.DirFS(dir), ".", func(path string, d fs.DirEntry, err error) error {
			if content, _ := os.ReadFile(filepath.Join(dir, path)); err == nil && !d.IsDir() { // A running node may have removed it.
				must(copies.Write(content))
			}
			return nil
		}))
	}
	copies.mu.Lock()
	defer copies.mu.Unlock()
	holds := func(secret []byte) bool {
		return bytes.Contains(copies.Bytes(), secret) || bytes.Contains(copies.Bytes(), hex.AppendEncode(nil, secret)) ||
			bytes.Contains(copies.Bytes(), base64.StdEncoding.AppendEncode(nil, secret[:15]))
	}
	n.want("the nodes have had clear speech, and the sealed key", []bool{holds(inTheClear), holds([]byte(sent))}, []bool{true, true})
	n.want("they have had encrypted speech, its key, or bob's", []bool{holds(encrypted), holds(pck[:]), holds(set.RSK), holds(set.SSK)}, []bool{false, false, false, false})
}
