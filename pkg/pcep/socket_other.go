//go:build !linux

package pcep

import (
	"errors"
	"net"
	"net/netip"
)

// acknowledged cannot see the send queue here, so written counts as delivered.
func acknowledged(net.Conn) bool { return true }

func bindToDevice(int, string) error { return errors.ErrUnsupported }

func setMD5Key(int, netip.Prefix, []byte) error { return errors.ErrUnsupported }
