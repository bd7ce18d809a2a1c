//go:build !linux

package keepalive

import "net"

// limitUnacknowledged leaves the system's own limit.
func limitUnacknowledged(*net.TCPConn) {}
