package transport

import (
	"encoding/binary"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// lagMax is how long a datagram may have waited in the socket before the reader counts as behind, and for how long it then does.
const lagMax = 15 * time.Millisecond

// lag follows how long datagrams wait to be read. The kernel's queue has no order but arrival, so an emergency waits as long as any.
type lag struct{ behindUntil atomic.Int64 }

// stampArrivals has the kernel note when each datagram came. If it will not, the reader is never behind.
func stampArrivals(conn *net.UDPConn) { setOption(conn, unix.SOL_SOCKET, unix.SO_TIMESTAMP, 1) }

// note takes a datagram's control messages, of which the stamp is the first.
func (l *lag) note(control []byte, now time.Time) {
	var arrived unix.Timeval
	if len(control) < unix.CmsgLen(0) {
		return
	}
	if _, err := binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &arrived); err == nil && now.Sub(time.Unix(arrived.Unix())) > lagMax {
		l.behindUntil.Store(now.Add(lagMax).UnixNano())
	}
}

// Behind reports whether datagrams are queuing up unread.
func (l *lag) Behind() bool {
	left := time.Duration(l.behindUntil.Load() - time.Now().UnixNano())
	return left > 0 && left <= lagMax // The clock may have been set back.
}
