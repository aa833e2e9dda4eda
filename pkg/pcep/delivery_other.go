//go:build !linux

package pcep

import "net"

// acknowledged cannot see the send queue here, so written counts as delivered.
func acknowledged(net.Conn) bool { return true }
