package transport

import (
	"errors"
	"strings"

	"golang.org/x/sys/unix"
)

// share lets a socket bind beside other processes' sockets, and to an address that the host does not hold yet.
func share(network string, fd int) error {
	level, option := unix.IPPROTO_IP, unix.IP_FREEBIND
	if strings.HasSuffix(network, "6") {
		level, option = unix.IPPROTO_IPV6, unix.IPV6_FREEBIND
	}
	return errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1), unix.SetsockoptInt(fd, level, option, 1))
}
