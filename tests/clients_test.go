package tests

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mcptt/mcptt/internal/outside"
)

// These tests run other people's SIP clients against a registrar whose settings are the defaults.

const erinsPassword = "erins-long-password"

func serveRegistrar(t *testing.T, more string) *node {
	t.Helper()
	return serve(t, "127.0.0.1", strings.Replace(configFor("sip:bob@127.0.0.1", `
  - {id: "sip:erin@mcptt.example.org", identity: "sip:erin@example.org", password: `+erinsPassword+`, answer-mode: manual}
`+more), "127.0.0.1/32, ", "", 1))
}

// baresip starts with one account, and prints the SIP that it sends and gets.
func baresip(t *testing.T, account string) *running {
	t.Helper()
	path, dir := outside.Tool(t, "baresip"), t.TempDir()
	modules := filepath.Join(filepath.Dir(must(filepath.EvalSymlinks(path))), "..", "lib", "baresip", "modules")
	config := "module_path " + modules + "\nnet_interface 127.0.0.1\nsip_listen 127.0.0.1:0\nmodule g711.so\nmodule_tmp uuid.so\nmodule_app account.so\n"
	must(0, os.WriteFile(filepath.Join(dir, "config"), []byte(config), 0o600))
	must(0, os.WriteFile(filepath.Join(dir, "accounts"), []byte(account+";auth_pass="+erinsPassword+"\n"), 0o600))
	return background(t, path, "-s", "-f", dir)
}

func TestBaresipRegisters(t *testing.T) {
	t.Parallel()
	for name, account := range map[string]string{
		"by our address": "<sip:erin@%s>",
		"by its domain":  `<sip:erin@example.org>;outbound="sip:%s"`,
		"over TCP":       `<sip:erin@example.org;transport=tcp>;outbound="sip:%s;transport=tcp";sipnat=outbound`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := serveRegistrar(t, "")
			baresip(t, fmt.Sprintf(account, n.sip)).await("200 OK () [1 binding]")
			n.wantNowhere(erinsPassword)
		})
	}
}

func TestSipsakRegisters(t *testing.T) {
	t.Parallel()
	sipsak := func(password string, args ...string) (string, error) {
		args = append(args, "-vvv", "--usrloc-mode", "--hostname", "127.0.0.1", "--password", password)
		out, err := exec.CommandContext(t.Context(), outside.Tool(t, "sipsak"), args...).CombinedOutput()
		return string(out), err
	}
	n := serveRegistrar(t, "")
	for _, args := range [][]string{
		{"-s", "sip:erin@" + n.sip},
		{"-s", "sip:erin@" + n.sip, "--auth-username", "erin"},
		{"-s", "sip:erin@" + n.sip, "--transport", "tcp"},
	} {
		if out, err := sipsak(erinsPassword, args...); err != nil {
			t.Errorf("%s: %v\n%s", args, err, out)
		}
	}
	out, _ := sipsak("a-wrong-password", "-s", "sip:erin@"+n.sip)
	wantAll(t, out, "SIP/2.0 403 ")

	strict := serveRegistrar(t, "registrar: {algorithms: [SHA-256]}")
	if out, _ = sipsak(erinsPassword, "-s", "sip:erin@"+strict.sip); strings.Contains(out, "algorithm=MD5") || !strings.Contains(out, "algorithm=SHA-256") {
		t.Errorf("where MD5 is forbidden:\n%s", out)
	}
}

// tap passes one client's datagrams to a node and back, and keeps them.
type tap struct {
	net.PacketConn
	mu       sync.Mutex
	up, down [][]byte
}

func newTap(t *testing.T, n *node) *tap {
	t.Helper()
	p := &tap{PacketConn: must(net.ListenPacket("udp", "127.0.0.1:0"))}
	t.Cleanup(func() { p.Close() })
	go func() {
		var client net.Addr
		server := must(net.ResolveUDPAddr("udp", n.sip))
		for buffer := make([]byte, 65535); ; {
			length, from, err := p.ReadFrom(buffer)
			if err != nil {
				return
			}
			to, kept := client, &p.down
			if from.String() != n.sip {
				client, to, kept = from, server, &p.up
			}
			p.mu.Lock()
			*kept = append(*kept, bytes.Clone(buffer[:length]))
			p.mu.Unlock()
			_, _ = p.WriteTo(buffer[:length], to) // SIP repeats what is lost.
		}
	}()
	return p
}

func (p *tap) seen() (up, down string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return string(bytes.Join(p.up, nil)), string(bytes.Join(p.down, nil))
}

func TestBaresipKeepsItsFlowAlive(t *testing.T) {
	t.Parallel()
	way := newTap(t, serveRegistrar(t, ""))
	phone := baresip(t, fmt.Sprintf(`<sip:erin@example.org>;outbound="sip:%s";sipnat=outbound`, way.LocalAddr()))
	wantAll(t, phone.await("200 OK () [1 binding]").printed(), "Require: outbound\r\n", `;expires=3600;+sip.instance="<urn:uuid:`)

	const bindingSuccess = "\x01\x01\x00"
	eventually(t, "the answer to a STUN keep-alive", func() bool {
		_, down := way.seen()
		return strings.Contains(down, bindingSuccess)
	})
}

func TestOurRadioUsesSHA256(t *testing.T) {
	t.Parallel()
	n := serveRegistrar(t, "")
	way := newTap(t, n)
	n.handset("erin", "--sip", way.LocalAddr().String(), "--transport=udp", "--password", erinsPassword, "answer").online()
	if up, _ := way.seen(); !strings.Contains(up, "algorithm=SHA-256") || strings.Contains(up, "algorithm=MD5") {
		t.Errorf("the radio sent:\n%s", up)
	}
}

func TestTheTextOfARefusalReachesTheCaller(t *testing.T) {
	t.Parallel()
	caller, called := newPeer(t, "127.0.0.1:0"), newPeer(t, "127.0.0.1:0")
	n := serve(t, "127.0.0.1", configFor("sip:bob@"+called.LocalAddr().String()+";transport=udp", ""))
	caller.send(n, caller.request("INVITE", "refused"))
	invite, refusal := called.await("INVITE "), "SIP/2.0 486 Busy Here\r\n"
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq"} {
		refusal += name + ": " + field(invite, name) + "\r\n"
	}
	const content = "Content-Type: text/plain;charset=utf-8\r\nContent-Length: 9\r\n\r\nAt lunch."
	called.send(n, refusal+"To: "+field(invite, "To")+";tag=b\r\n"+content)
	wantAll(t, caller.await("SIP/2.0 486"), content)
}
