package pcep

import (
	"fmt"
	"strings"
)

// Dialect is one of the two encodings of stateful PCEP. They use the same
// numbers for different things, so a dialect is configured, never guessed.
type Dialect uint8

const (
	// RFC is the encoding of RFC 8231 and RFC 8281.
	RFC Dialect = iota
	// Draft is the encoding of draft-ietf-pce-stateful-pce-00 with
	// draft-crabbe-pce-pce-initiated-lsp-01.
	Draft
)

func (d Dialect) String() string {
	if d == Draft {
		return "draft"
	}
	return "rfc"
}

// MarshalText returns "rfc" or "draft".
func (d Dialect) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText accepts "rfc" or "draft".
func (d *Dialect) UnmarshalText(text []byte) error {
	switch strings.ToLower(string(text)) {
	case "rfc":
		*d = RFC
	case "draft":
		*d = Draft
	default:
		return fmt.Errorf("expected rfc or draft, found %q", text)
	}
	return nil
}

// draftCodes holds the errors that the drafts number differently
// (pce-initiated-lsp-01 section 7.2).
var draftCodes = []struct{ rfc, draft ErrorCode }{
	{CodeNameMissing, ErrorCode{6, 14}},
	{CodeInitiatedLimit, ErrorCode{19, 3}},
	{CodeCannotRevoke, ErrorCode{19, 4}},
}

func (d Dialect) codeToWire(c ErrorCode) ErrorCode {
	if d == RFC {
		return c
	}
	for _, m := range draftCodes {
		if m.rfc == c {
			return m.draft
		}
	}
	// The drafts have one error for any LSP that is not the PCE's to change.
	if c == CodeUnknownPLSPID || c == CodeNotInitiated {
		return CodeNotDelegated
	}
	return c
}

func (d Dialect) codeFromWire(c ErrorCode) ErrorCode {
	if d == Draft {
		for _, m := range draftCodes {
			if m.draft == c {
				return m.rfc
			}
		}
	}
	return c
}
