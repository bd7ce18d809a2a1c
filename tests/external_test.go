package tests

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nkeys"
)

// externalNATS is three nats-server processes as they come, which demand a credentials file and a certificate.
type externalNATS struct {
	t       testing.TB
	servers map[string]*exec.Cmd
	flags   []string // What a node needs to use them.
}

func startNATS(t testing.TB) *externalNATS {
	t.Helper()
	server := filepath.Join(t.TempDir(), "nats-server")
	if out, err := exec.Command("go", "build", "-o", server, "github.com/nats-io/nats-server/v2").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	trust, credentials := newOperator()
	tls := newAuthority(t)
	x := &externalNATS{t: t, servers: map[string]*exec.Cmd{}}
	var clients, routes []string
	for range nodeNames {
		clients, routes = append(clients, freeAddress(t, "127.0.0.1")), append(routes, freeAddress(t, "127.0.0.1"))
	}
	for i, name := range nodeNames {
		x.start(name, server, "-c", writeFile(t, "nats.conf", fmt.Sprintf(`server_name: %s
listen: %q
jetstream {store_dir: %q, sync_interval: always}
cluster {name: outside, listen: %q, routes: ["nats://%s"]}
tls {cert_file: %q, key_file: %q, ca_file: %q, verify: true}
%s`, name, clients[i], t.TempDir(), routes[i], strings.Join(routes, `", "nats://`), tls.cert, tls.key, tls.ca, trust)))
		eventually(t, "nats-server to listen", func() bool { return listens(clients[i]) })
	}
	x.flags = append(tls.flags(), "--nats", "tls://"+strings.Join(clients, ",tls://"), "--nats-creds", writeFile(t, "user.creds", credentials))
	return x
}

func (x *externalNATS) start(name string, command ...string) {
	server := exec.CommandContext(x.t.Context(), command[0], command[1:]...)
	server.SysProcAttr, x.servers[name] = diesWithUs, server
	if err := server.Start(); err != nil {
		x.t.Fatal(err)
	}
	x.t.Cleanup(func() { _ = server.Wait() }) // It reports the signal.
}

func (x *externalNATS) kill(name string) { _ = x.servers[name].Process.Kill() }

// newOperator returns a server's settings for an account that has JetStream, and a user's credentials.
func newOperator() (settings, credentials string) {
	operator, system, account, user := must(nkeys.CreateOperator()), must(nkeys.CreateAccount()), must(nkeys.CreateAccount()), must(nkeys.CreateUser())
	id := func(key nkeys.KeyPair) string { return must(key.PublicKey()) }
	rights := jwt.NewAccountClaims(id(account))
	rights.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	settings = fmt.Sprintf("operator: %q\nsystem_account: %s\nresolver: MEMORY\nresolver_preload: {%[2]s: %q, %s: %q}\n",
		must(jwt.NewOperatorClaims(id(operator)).Encode(operator)), id(system), must(jwt.NewAccountClaims(id(system)).Encode(operator)),
		id(account), must(rights.Encode(operator)))
	return settings, string(must(jwt.FormatUserConfig(must(jwt.NewUserClaims(id(user)).Encode(account)), must(user.Seed()))))
}

func loadedExternal(t testing.TB) (*externalNATS, cluster, *load) {
	t.Helper()
	x, l := startNATS(t), newLoad(t)
	c := newNodes(t, l.config(""), x.flags...).start()
	l.start(c[0].sip)
	return x, c, l
}
