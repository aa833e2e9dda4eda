package pcep

import "time"

// Negotiated is what the two Open messages of a session agree on.
type Negotiated struct {
	Dialect     Dialect
	Local, Peer *Open
}

// Stateful reports whether both sides advertised the stateful capability.
func (n Negotiated) Stateful() bool { return n.Local.Stateful && n.Peer.Stateful }

// Flags returns the stateful flags that both sides set.
func (n Negotiated) Flags() StatefulFlags {
	if !n.Stateful() {
		return 0
	}
	return n.Local.Flags & n.Peer.Flags
}

// SR reports whether SR paths may be used. A peer that lists no path setup
// types is given the benefit of the doubt (RFC 8408 section 5).
func (n Negotiated) SR() bool {
	return n.Dialect == RFC && n.Local.Supports(SetupSR) && (n.Peer.Supports(SetupSR) || len(n.Peer.SetupTypes) == 0)
}

// EndMarker reports whether State Synchronization ends with a marker.
func (n Negotiated) EndMarker() bool { return n.Dialect == RFC }

// Cleanup returns the lower of the two LSP-CLEANUP values, if both were sent
// (pce-initiated-lsp-01 section 6.2.1).
func (n Negotiated) Cleanup() (timeout time.Duration, ok bool) {
	if n.Local.Cleanup == nil || n.Peer.Cleanup == nil {
		return 0, false
	}
	return time.Duration(min(*n.Local.Cleanup, *n.Peer.Cleanup)) * time.Second, true
}

// CheckUpdate returns the error for a PCUpd that the capabilities rule out
// (RFC 8231 section 5.4, stateful-pce-00 section 8.4).
func (n Negotiated) CheckUpdate() *Error {
	switch {
	case !n.Stateful():
		return Errorf(CodeUpdateNotStateful, "the stateful capability was not negotiated")
	case n.Flags().Has(FlagUpdate):
		return nil
	case n.Dialect == Draft:
		return Errorf(CodeUpdateNotStateful, "the update capability was not negotiated")
	}
	return Errorf(CodeNotDelegated, "the update capability was not negotiated")
}

// check returns the reason why the peer's Open cannot be accepted.
func (n Negotiated) check() *Error {
	peer := n.Peer
	if n.Dialect == Draft {
		const reserved = 1<<32 - 1
		if peer.Flags.Has(FlagInitiate) && (peer.Cleanup == nil || *peer.Cleanup == reserved) {
			return Errorf(CodeCleanupMissing, "the peer's Open has the I flag and no valid LSP-CLEANUP TLV; if it follows the RFCs, use the rfc dialect")
		}
		return nil
	}
	if n.Local.Supports(SetupSR) && peer.Supports(SetupSR) && peer.SR == nil && peer.LegacySR == nil {
		return Errorf(CodeSRCapabilityMissing, "the peer's Open lists Segment Routing without its capability sub-TLV")
	}
	common := len(peer.SetupTypes) == 0
	for _, t := range peer.SetupTypes {
		common = common || n.Local.Supports(t)
	}
	if !common {
		return Errorf(CodeMismatchedPST, "the peer supports only path setup types %v", peer.SetupTypes)
	}
	return nil
}
