package eventlog

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// rig is a real server, and a log whose connection to it can be made to fail.
type rig struct {
	t      testing.TB
	dir    string
	server atomic.Pointer[server.Server]
	log    *JetStream

	mu    sync.Mutex
	fault *fault
}

// fault breaks the connection at the first bytes that hold its mark, and keeps them from the other end.
type fault struct {
	mark   string
	struck chan []byte
	mended chan struct{} // Until this is closed, the log cannot reconnect.
}

// The marks of an append, and of the acknowledgement that it is stored.
const (
	appendMark = "HPUB " + subjectPrefix
	ackMark    = `{"stream":"MCPTT","seq":`
)

func newRig(t testing.TB) *rig {
	r := &rig{t: t, dir: t.TempDir()}
	r.start()
	t.Cleanup(r.stop)
	r.log = openLog(t, connect(t, r))
	return r
}

func (r *rig) start() {
	r.server.Store(startServer(r.t, &server.Options{DontListen: true, StoreDir: r.dir, MaxPayload: MaxPayload}))
}

func (r *rig) stop() {
	r.server.Load().Shutdown()
	r.server.Load().WaitForShutdown()
}

// direct returns a client of the server that no fault affects.
func (r *rig) direct() *nats.Conn { return connect(r.t, r.server.Load()) }

func (r *rig) admin() jetstream.JetStream { return admin(r.t, r.direct()) }

func (r *rig) breakAt(mark string) *fault {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.fault = &fault{mark: mark, struck: make(chan []byte, 1), mended: make(chan struct{})}
	return r.fault
}

func (r *rig) strikes(data []byte) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fault == nil || r.fault.mark == "" || !bytes.Contains(data, []byte(r.fault.mark)) {
		return false
	}
	r.fault.mark = ""
	r.fault.struck <- bytes.Clone(data)
	return true
}

func (r *rig) InProcessConn() (net.Conn, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.fault != nil && r.fault.mark == "" {
		select {
		case <-r.fault.mended:
		default:
			return nil, net.ErrClosed
		}
	}
	conn, err := r.server.Load().InProcessConn()
	return faultyConn{conn, r}, err
}

type faultyConn struct {
	net.Conn
	rig *rig
}

func (c faultyConn) Read(data []byte) (int, error) {
	n, err := c.Conn.Read(data)
	if c.rig.strikes(data[:n]) {
		_ = c.Close()
		return 0, net.ErrClosed
	}
	return n, err
}

func (c faultyConn) Write(data []byte) (int, error) {
	if c.rig.strikes(data) {
		_ = c.Close()
		return len(data), nil
	}
	return c.Conn.Write(data)
}

func startServer(t testing.TB, o *server.Options) *server.Server {
	t.Helper()
	o.JetStream, o.NoSigs = true, true
	s, err := server.NewServer(o)
	if err != nil {
		t.Fatal(err)
	}
	s.Start()
	t.Cleanup(s.Shutdown)
	return s
}

func connect(t testing.TB, to nats.InProcessConnProvider) *nats.Conn {
	t.Helper()
	conn, err := nats.Connect("", nats.InProcessServer(to), nats.Timeout(time.Minute),
		nats.MaxReconnects(-1), nats.ReconnectWait(5*time.Millisecond), nats.ReconnectJitter(0, 0), nats.ReconnectBufSize(-1))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(conn.Close)
	return conn
}

func admin(t testing.TB, conn *nats.Conn) jetstream.JetStream {
	t.Helper()
	js, err := jetstream.New(conn)
	if err != nil {
		t.Fatal(err)
	}
	return js
}

func openLog(t testing.TB, conn *nats.Conn) *JetStream {
	t.Helper()
	log, err := OpenJetStream(deadline(t), conn, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(log.Close)
	return log
}
