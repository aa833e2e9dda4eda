package pcep

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// acknowledged reports whether conn has nothing unacknowledged, and was not
// reset by a peer that left data unread.
func acknowledged(conn net.Conn) bool {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return true
	}
	raw, err := socket.SyscallConn()
	if err != nil {
		return false
	}
	empty := false
	err = raw.Control(func(fd uintptr) {
		queued, err := unix.IoctlGetInt(int(fd), unix.SIOCOUTQ)
		info, infoErr := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO)
		empty = err == nil && queued == 0 && (infoErr != nil || info.State != unix.BPF_TCP_CLOSE)
	})
	return err == nil && empty
}
