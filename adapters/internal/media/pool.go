// Package media relays speech and runs floor control. It works in memory, and never waits for the log.
package media

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/mcptt/mcptt/adapters/internal/floor"
	"github.com/mcptt/mcptt/adapters/internal/latch"
	"github.com/mcptt/mcptt/events"
)

const (
	// A side has three ports: speech on an even one, RTCP, and floor control. The fourth is left out.
	stride = 4

	// quarantine is how long a side rests between calls while others can be had, for its last user's packets to die away.
	quarantine = 2 * time.Second

	// byeTime is how long a peer may take to get its BYE, and so go on sending (RFC 3261 timer F).
	byeTime = 32 * time.Second

	// One side in reserveShare is kept for emergency calls.
	reserveShare = 50

	// searchMax bounds the ports that are tried for one call, should another program have much of the range.
	searchMax = 256
)

// The streams of a side, each with its port.
const (
	speech  = latch.Speech
	rtcp    = latch.RTCP
	control = latch.Floor
	streams = latch.Streams
)

// ErrBusy is what [Network.Listen] returns for a port that another program has.
var ErrBusy = errors.New("the port is in use")

// Network is the relay's world. A simulation replaces it.
type Network interface {
	// Listen gives each datagram for a port to handle, one at a time. The data is valid only during the call.
	Listen(port int, handle func(data []byte, from netip.AddrPort)) (Socket, error)

	// HostFor returns the relay's address as a peer reaches it, and IsOwn whether an address is this host's.
	HostFor(peer netip.Addr) netip.Addr
	IsOwn(netip.Addr) bool

	Now() time.Time
	After(d time.Duration, f func()) (stop func() bool)
}

// Socket is an open UDP port.
type Socket interface {
	WriteToUDPAddrPort([]byte, netip.AddrPort) (int, error)
	Close() error
}

// Options are what a relay is made of.
type Options struct {
	Network
	Low, High int // The range of ports.
	First     int // Where in the range to start, so that nodes on one host seldom meet.

	// Service has the node's other addresses, to which nothing is ever sent. An unspecified host means any of its own.
	Service []netip.AddrPort

	Times    floor.Times
	Registry prometheus.Registerer
}

// Relay is a node's pool of media ports. It opens them as they are needed, and never closes one.
type Relay struct {
	Options
	held []atomic.Bool // For each side of the range, whether its sockets are ours.

	relayed, dropped prometheus.Counter
	busy             prometheus.Gauge

	mu     sync.Mutex
	all    []*ports
	free   []*ports // The longest rested first.
	cursor int
	known  map[int]int // For a side, how many live calls have had it, in whatever process.

	busyUntil map[int]time.Time // For a side that an earlier process had, until when its last peers may still send to it.
}

// New returns a relay that has no port open.
func New(o Options) *Relay {
	o.Low += o.Low % 2
	with := promauto.With(o.Registry)
	packets := with.NewCounterVec(prometheus.CounterOpts{Name: "mcptt_media_packets_total", Help: "RTP and RTCP packets."}, []string{"fate"})
	r := &Relay{
		Options: o, held: make([]atomic.Bool, max(o.High-o.Low+1+stride-streams, 0)/stride), cursor: o.First, known: map[int]int{}, busyUntil: map[int]time.Time{},
		relayed: packets.WithLabelValues("relayed"), dropped: packets.WithLabelValues("dropped"),
		busy: with.NewGauge(prometheus.GaugeOpts{Name: "mcptt_media_ports_used_ratio", Help: "The share of the media ports that calls and sessions have."}),
	}
	return r
}

// Calls returns how many calls the range has room for.
func (r *Relay) Calls() int { return len(r.held) / 2 }

// Close closes every socket. The bridges must be closed first.
func (r *Relay) Close() (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, p := range r.all {
		err = errors.Join(err, p.close())
	}
	r.all, r.free = nil, nil
	return err
}

// Wish is what one side of a bridge is asked to be.
type Wish struct {
	Peer   netip.Addr   // Who is to reach it, if that is known.
	Stated netip.Addr   // The address in that peer's offer, if it has made one.
	Before events.Ports // Those that the peer knows. It keeps them if they can be had here.
}

// Open returns a bridge that carries nothing yet, or nil if the ports have run out.
// An emergency, or a call that is under way, may take the last of them.
func (r *Relay) Open(wishes [2]Wish, urgent bool, listener Listener) *Bridge {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !urgent && len(r.all)-len(r.free)+2 > len(r.held)-len(r.held)/reserveShare {
		return nil
	}
	b := &Bridge{relay: r, listener: listener}
	for i, wish := range wishes {
		kept := r.reclaim(wish.Before)
		b.sides[i] = side{bridge: b, index: i, ports: kept, reclaimed: kept != nil, host: wish.Before.Host, otherHost: wish.Before.OtherHost}
	}
	for i, wish := range wishes {
		if s := &b.sides[i]; s.ports == nil {
			s.ports = r.take()
			s.host, s.otherHost = r.hostsFor(wish)
		}
	}
	if b.sides[0].ports == nil || b.sides[1].ports == nil {
		r.put(b.sides[0].ports, b.sides[1].ports)
		return nil
	}
	r.measure()
	return b
}

func (r *Relay) measure() { r.busy.Set(float64(len(r.all)-len(r.free)) / float64(len(r.held))) }

// indexOf returns which side of the range some ports are, if they are on this host.
func (r *Relay) indexOf(p events.Ports) (index int, ours bool) {
	host, err := netip.ParseAddr(p.Host)
	offset := p.Speech - r.Low
	return offset / stride, err == nil && r.HostFor(host) == host && offset >= 0 && offset%stride == 0 && offset/stride < len(r.held)
}

// Avoid notes ports that a live call has been given. Should their process die, its peers go on sending to them, so no other call gets them.
func (r *Relay) Avoid(p events.Ports) {
	if index, ours := r.indexOf(p); ours {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.known[index]++
	}
}

// Release undoes [Relay.Avoid] for a call that has ended. If an earlier process had the ports, this one does not know
// their last peers, and could take a late packet for that of the next call. So it uses other ports while it can.
func (r *Relay) Release(p events.Ports, endedAt time.Time) {
	index, ours := r.indexOf(p)
	if !ours {
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.known[index]--; r.known[index] <= 0 {
		delete(r.known, index)
	}
	if !r.held[index].Load() {
		r.busyUntil[index] = endedAt.Add(byeTime)
	}
}

func (r *Relay) reclaim(before events.Ports) *ports {
	index, ours := r.indexOf(before)
	if !ours {
		return nil
	}
	if i := slices.IndexFunc(r.free, func(p *ports) bool { return p.first == before.Speech }); i >= 0 {
		p := r.free[i]
		r.free = slices.Delete(r.free, i, i+1)
		return p
	}
	p, _ := r.open(index) // Then the peer is given others.
	return p
}

func (r *Relay) take() (p *ports) {
	if len(r.free) == 0 || r.Now().Before(r.free[0].restUntil) {
		p = r.grow(false)
	}
	if p == nil && len(r.free) > 0 {
		p, r.free = r.free[0], r.free[1:]
	}
	if p == nil && len(r.busyUntil) > 0 {
		p = r.grow(true)
	}
	return p
}

func (r *Relay) grow(lastResort bool) *ports {
	now := r.Now()
	for left, tries := len(r.held), searchMax; left > 0 && tries > 0 && len(r.all) < len(r.held); left-- {
		if r.cursor = (r.cursor + 1) % len(r.held); r.held[r.cursor].Load() || r.known[r.cursor] > 0 {
			continue
		}
		if !lastResort && now.Before(r.busyUntil[r.cursor]) {
			continue
		}
		if p, err := r.open(r.cursor); !errors.Is(err, ErrBusy) { // With no file to spare, the next would fail too.
			return p
		}
		tries--
	}
	return nil
}

func (r *Relay) open(index int) (_ *ports, err error) {
	if r.held[index].Load() {
		return nil, ErrBusy
	}
	p := &ports{first: r.Low + index*stride}
	for stream := range p.sockets {
		socket, err := r.Listen(p.first+stream, func(data []byte, from netip.AddrPort) { p.receive(stream, data, from) })
		if err != nil {
			return nil, errors.Join(err, p.close())
		}
		p.sockets[stream] = socket
	}
	r.held[index].Store(true)
	delete(r.busyUntil, index)
	r.all = append(r.all, p)
	return p, nil
}

// put takes sides back. One that no peer was told of needs no rest.
func (r *Relay) put(sides ...*ports) {
	for _, p := range sides {
		switch {
		case p == nil:
		case r.Now().Before(p.restUntil):
			r.free = append(r.free, p)
		default:
			r.free = slices.Insert(r.free, 0, p)
		}
	}
	r.measure()
}

// permits reports whether a client can be at an address. It is asked for each packet, since the pool grows.
func (r *Relay) permits(a netip.AddrPort, own bool) bool {
	offset := int(a.Port()) - r.Low
	return !own || offset < 0 || offset/stride >= len(r.held) || offset%stride >= streams || !r.held[offset/stride].Load()
}

// vet reports whether anything may ever be sent to an address from host, and whether it is on this machine.
func (r *Relay) vet(a netip.AddrPort, host string) (ok, own bool) {
	ip := a.Addr()
	from, _ := netip.ParseAddr(host) // It is ours.
	if !a.IsValid() || a.Port() == 0 || !ip.IsGlobalUnicast() && !ip.IsLoopback() || ip.IsLoopback() != from.IsLoopback() {
		return false, false
	}
	own = ip.IsLoopback() || ip == from || r.IsOwn(ip)
	return !slices.ContainsFunc(r.Service, func(s netip.AddrPort) bool { return s.Port() == a.Port() && (own || s.Addr() == ip) }), own
}
