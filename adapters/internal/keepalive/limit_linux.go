package keepalive

import (
	"net"
	"time"

	"golang.org/x/sys/unix"
)

// unacknowledgedMax ends a dead connection once something is sent into it. The message's transaction is over by then.
const unacknowledgedMax = 32 * time.Second

// limitUnacknowledged leaves the kernel's own limit, of about 15 minutes, if it fails.
func limitUnacknowledged(conn *net.TCPConn) {
	if socket, err := conn.SyscallConn(); err == nil {
		_ = socket.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(unacknowledgedMax.Milliseconds()))
		})
	}
}
