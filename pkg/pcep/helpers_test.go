package pcep

import (
	"encoding/hex"
	"net/netip"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
)

var sameMessage = cmp.Options{cmpopts.EquateEmpty(), cmpopts.EquateNaNs(), cmpopts.EquateComparable(netip.Addr{}, netip.Prefix{})}

var comment = regexp.MustCompile(`#.*`)

// octets reads hex with comments.
func octets(t testing.TB, text string) []byte {
	t.Helper()
	b, err := hex.DecodeString(strings.Join(strings.Fields(comment.ReplaceAllString(text, "")), ""))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

// framed puts a common header before body.
func framed(t testing.TB, messageType MessageType, body string) []byte {
	t.Helper()
	b := octets(t, body)
	return append(be.AppendUint16([]byte{0x20, byte(messageType)}, uint16(4+len(b))), b...)
}

func ip(s string) netip.Addr { return netip.MustParseAddr(s) }

func route(hops ...string) ERO {
	var ero ERO
	for _, hop := range hops {
		s, err := ParseSubobject(hop)
		if err != nil {
			panic(err)
		}
		ero = append(ero, s)
	}
	return ero
}

// faults lists the errors that decoding left in a message's requests.
func faults(m Message) (errs []*Error) {
	add := func(err *Error) {
		if err != nil {
			errs = append(errs, err)
		}
	}
	var requests []LSPRequest
	switch m := m.(type) {
	case *PCUpd:
		requests = m.Requests
	case *PCInitiate:
		requests = m.Requests
	case *PCRpt:
		for _, r := range m.Reports {
			add(r.Err)
		}
	case *PCReq:
		for _, r := range m.Requests {
			add(r.Err)
		}
	case *PCRep:
		for _, r := range m.Replies {
			add(r.Err)
		}
	case *PCNtf:
		for _, g := range m.Groups {
			add(g.Err)
		}
	}
	for _, r := range requests {
		add(r.Err)
	}
	return errs
}
