// Package keepalive turns off TCP keep-alive on SIP connections. Go's probes would wake an idle radio every 15 s.
package keepalive

import (
	"crypto/tls"
	"net"
)

// Off stops the probes of a TCP or TLS connection, and has it closed if its peer stops acknowledging what is sent.
func Off(conn net.Conn) {
	if secure, is := conn.(*tls.Conn); is {
		conn = secure.NetConn()
	}
	if socket, is := conn.(*net.TCPConn); is {
		_ = socket.SetKeepAlive(false) // It fails only if the connection is closed.
		limitUnacknowledged(socket)
	}
}
