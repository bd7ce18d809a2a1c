//go:build compose

package tests

import (
	"os/exec"
	"runtime"
	"strings"
	"testing"
)

const module = "github.com/mcptt/mcptt"

// repository returns a new one, outside the checkout, whose one commit has the checkout's files.
func repository(t *testing.T) string {
	dir := t.TempDir()
	run(t, "bash", "-ec", `cd .. && git ls-files -z -co --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -xC "$0"
		cd "$0" && git init -q && git add . && git -c user.name=test -c user.email=test@example.org commit -qm release`, dir)
	return dir
}

// completesACall starts a node by some command, to which it adds the addresses, and has SIPp call through it.
func completesACall(t *testing.T, command func(config string) []string) {
	bob, n := freeAddress(t, "127.0.0.1"), newNode(t, "127.0.0.1", "")
	words := append(command(writeFile(t, "mcptt.yaml", configFor("sip:bob@"+bob+";transport=udp", ""))), "--sip", n.sip, "--http", n.http, "--media", n.media)
	n.launchAs(words...)
	n.awaitStart()
	answerer := callee(t, benchCallee, bob)
	succeed(n.caller(benchCaller, "alice", "bob"), answerer)
	if calls := n.history(); len(calls) != 1 || calls[0].State != "ended" {
		t.Errorf("the log has %+v", calls)
	}
	n.stop()
}

func TestReleaseInstallsWithGo(t *testing.T) {
	source, bin := repository(t), t.TempDir()
	commit := strings.TrimSpace(run(t, "git", "-C", source, "rev-parse", "HEAD"))
	t.Chdir(bin)
	run(t, "env", "GOBIN="+bin, "GOPRIVATE="+module, "GONOPROXY="+module, "GONOSUMDB="+module, "CGO_ENABLED=0", "GIT_ALLOW_PROTOCOL=file:https",
		"GIT_CONFIG_COUNT=1", "GIT_CONFIG_KEY_0=url.file://"+source+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
		"go", "install", "-trimpath", module+"/cmd/mcptt@"+commit)
	t.Chdir(source + "/tests")
	wantAll(t, run(t, bin+"/mcptt", "version"), "mcptt v0.0.0-", commit[:12])
	completesACall(t, func(config string) []string {
		return []string{bin + "/mcptt", "serve", "--data", t.TempDir(), "--config", config}
	})
}

func TestReleaseInstallsOnDebian(t *testing.T) {
	const name = project + "-debian"
	needDocker(t)
	source := repository(t)
	run(t, "git", "-C", source, "tag", "v0.1.0-rc1")
	run(t, "env", "IMAGE="+project+":release", source+"/deploy/release", runtime.GOARCH)
	wantAll(t, run(t, "docker", "run", "--rm", "--network=none", project+":release", "version"), "mcptt v0.1.0-rc1 ")
	run(t, "../deploy/compose/cluster", "front")

	remove := func() { _ = exec.Command("docker", "rm", "--force", name).Run() } // There may be none.
	remove()
	t.Cleanup(remove)
	run(t, "docker", "run", "--detach", "--name", name, "--network=host", "--volume", source+"/dist:/dist:ro", "mcptt-front", "sleep", "600")
	inside := func(script string) string { return run(t, "docker", "exec", name, "sh", "-ec", script) }
	wantAll(t, inside("cd /dist; sha256sum -c SHA256SUMS; dpkg -i *.deb; dpkg -s mcptt; mcptt check --config /etc/mcptt/mcptt.yaml"), "Version: 0.1.0~rc1")
	completesACall(t, func(config string) []string {
		run(t, "docker", "cp", config, name+":/tmp/ours")
		inside("cat /tmp/ours >/etc/mcptt/mcptt.yaml")
		// As the unit does. The container has no systemd, and "docker exec" passes no signal on.
		return []string{"bash", "-c", `trap "docker exec $0 sh -c 'kill \$(cat /tmp/pid)'; wait; exit" TERM
			docker exec --user mcptt $0 sh -c 'echo $$ >/tmp/pid; exec mcptt serve --config /etc/mcptt/mcptt.yaml --data /var/lib/mcptt "$@"' - "$@" & wait`, name}
	})
	wantAll(t, inside("dpkg -i /dist/*.deb; cat /etc/mcptt/mcptt.yaml; mcptt calls --data /var/lib/mcptt"), "sip:chief@", "ended")
	inside("dpkg --purge mcptt; test ! -e /usr/bin/mcptt; test ! -e /etc/mcptt; test -d /var/lib/mcptt/jetstream")
}
