package pcep

import (
	"bytes"
	"encoding/hex"
	"fmt"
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

// object puts the header of an object of type 1 before body.
func object(class uint8, body string) string {
	digits := len(strings.Join(strings.Fields(comment.ReplaceAllString(body, "")), ""))
	return fmt.Sprintf(" %02x 10 %04x %s\n", class, 4+digits/2, body)
}

// decode takes a message that must frame.
func decode(t *testing.T, wire []byte) Message {
	t.Helper()
	m, err := RFC.Unmarshal(wire)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func wantSame[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, sameMessage); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

func wantEncoding(t *testing.T, m Message, wire []byte) {
	t.Helper()
	if got, err := RFC.Marshal(m); err != nil || !bytes.Equal(got, wire) {
		t.Errorf("encoded as %x (%v)\nwant       %x", got, err, wire)
	}
}

// wantWire demands that m and wire turn into each other.
func wantWire(t *testing.T, m Message, wire []byte) {
	t.Helper()
	wantEncoding(t, m, wire)
	wantSame(t, decode(t, wire), m)
}

// lspWire is a stateful message with SRP-ID 1 and PLSP-ID 1.
func lspWire(t testing.TB, in MessageType, tlvs, objects string) []byte {
	t.Helper()
	return framed(t, in, object(33, "00000000 00000001")+object(32, "00001000"+tlvs)+objects)
}

func codeOf(err *Error) ErrorCode {
	if err == nil {
		return ErrorCode{}
	}
	return err.Code
}

// lspFault is an lspWire and the error that it earns, as the specs number it.
type lspFault struct {
	name          string
	in            MessageType
	tlvs, objects string
	want          ErrorCode
}

func (c lspFault) wire(t testing.TB) []byte { return lspWire(t, c.in, c.tlvs, c.objects) }

// wantFaults also demands that a fault spares the request after it.
func wantFaults(t *testing.T, cases []lspFault) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			c.objects += object(33, "00000000 00000002") + object(32, "00002000") + object(7, "")
			if errs := faults(decode(t, c.wire(t))); len(errs) != 1 || errs[0].Code != c.want {
				t.Errorf("faults %v, want %v", errs, c.want)
			}
		})
	}
}
