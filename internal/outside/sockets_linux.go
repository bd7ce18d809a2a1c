package outside

import (
	"os"
	"strconv"
	"testing"

	"golang.org/x/sys/unix"
)

// SocketOption asks the kernel for an option of each of this process's TCP connections that has a port at either end.
func SocketOption(tb testing.TB, port, level, option int) (values []int) {
	tb.Helper()
	files, err := os.ReadDir("/proc/self/fd")
	if err != nil {
		tb.Fatal(err)
	}
	for _, file := range files {
		fd, _ := strconv.Atoi(file.Name())
		far, err := unix.Getpeername(fd)
		if kind, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TYPE); err != nil || kind != unix.SOCK_STREAM {
			continue
		}
		if near, _ := unix.Getsockname(fd); portOf(near) != port && portOf(far) != port {
			continue
		}
		if value, err := unix.GetsockoptInt(fd, level, option); err == nil {
			values = append(values, value)
		}
	}
	return values
}

func portOf(address unix.Sockaddr) int {
	switch address := address.(type) {
	case *unix.SockaddrInet4:
		return address.Port
	case *unix.SockaddrInet6:
		return address.Port
	}
	return 0
}
