package pcep

import (
	"errors"
	"fmt"
	"io"
	"net"
)

// DownReason classifies why a session is down.
type DownReason string

// The reasons for a session to be down. More may be added.
const (
	DownUnresolved    DownReason = "unresolved"
	DownSourceAddress DownReason = "source-address"
	DownInterface     DownReason = "interface"
	DownTLS           DownReason = "tls"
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
