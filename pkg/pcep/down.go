package pcep

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"strconv"
	"syscall"
	"time"
)

// DownReason classifies why a session is down.
type DownReason string

// The reasons for a session to be down. More may be added.
const (
	DownUnresolved    DownReason = "unresolved"
	DownSourceAddress DownReason = "source-address"
	DownRefused       DownReason = "refused"
	DownUnreachable   DownReason = "unreachable"
	DownNoAnswer      DownReason = "no-answer"
	DownOpenRejected  DownReason = "open-rejected"
	DownBadOpen       DownReason = "bad-open"
	DownDeadTimer     DownReason = "dead-timer"
	DownNotReading    DownReason = "not-reading"
	DownProtocol      DownReason = "protocol-error"
	DownPeerClosed    DownReason = "closed-by-peer"
	DownConnection    DownReason = "connection-lost"
	DownLocal         DownReason = "closed-locally"
)

// DownError says why a session ended or never came up.
type DownError struct {
	Reason DownReason
	Detail string // for an operator
}

func (e *DownError) Error() string { return e.Detail }

func down(reason DownReason, format string, args ...any) *DownError {
	return &DownError{Reason: reason, Detail: fmt.Sprintf(format, args...)}
}

// Port is PCEP's registered TCP port.
const Port = 4189

// connectTimeout is below RFC 5440's 60 s, by the end of which TCP's own
// back-off would leave a returned PCE unnoticed for half a minute.
const connectTimeout = 10 * time.Second

// Dial connects to a peer by address or host name, from source if that is
// valid. Any error is a [*DownError].
func Dial(ctx context.Context, host string, port uint16, source netip.Addr) (net.Conn, error) {
	dialer := net.Dialer{Timeout: connectTimeout}
	if source.IsValid() {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	}
	target := net.JoinHostPort(host, strconv.Itoa(int(port)))
	conn, err := dialer.DialContext(ctx, "tcp", target)
	var (
		dnsErr  *net.DNSError
		addrErr *net.AddrError
	)
	switch {
	case err == nil:
		return conn, nil
	case errors.As(err, &dnsErr):
		return nil, down(DownUnresolved, "cannot resolve %s: %s; check the name and the resolver", host, dnsErr.Err)
	case source.IsValid() && errors.As(err, &addrErr):
		return nil, down(DownSourceAddress, "%s has no address of the same family as the source address %v", host, source)
	case source.IsValid() && errors.Is(err, syscall.EADDRNOTAVAIL):
		return nil, down(DownSourceAddress, "the source address %v is not on any interface of this router", source)
	case errors.Is(err, syscall.ECONNREFUSED):
		return nil, down(DownRefused, "connection refused by %s; check that the PCE is running and listens there", target)
	case errors.Is(err, syscall.ENETUNREACH), errors.Is(err, syscall.EHOSTUNREACH):
		return nil, down(DownUnreachable, "no route to %s; check routing towards the PCE", target)
	case isTimeout(err):
		return nil, down(DownNoAnswer, "no answer from %s in %v; check routing and firewalls", target, connectTimeout)
	}
	return nil, down(DownConnection, "cannot connect: %v", err)
}

func isTimeout(err error) bool {
	var netErr net.Error
	return errors.As(err, &netErr) && netErr.Timeout()
}

func connectionLost(err error) *DownError {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return down(DownConnection, "the peer closed the connection without a Close message; see its log")
	}
	if opErr, ok := errors.AsType[*net.OpError](err); ok {
		err = opErr.Err
	}
	return down(DownConnection, "connection lost: %v", err)
}
