package pcep

import (
	"bytes"
	"testing"

	"github.com/google/go-cmp/cmp"
)

// The bytes are written out from the figures of stateful-pce-00 (S) and
// pce-initiated-lsp-01 (I), not produced by the encoder.
func TestDraftFigures(t *testing.T) {
	lspa := &LSPA{SetupPriority: 7, HoldingPriority: 7}
	for _, c := range []struct {
		name        string
		messageType MessageType
		body        string
		want        Message
	}{
		{"Open", 1, `
			01 10 0024  20 1e 78 01
			0010 0004 00000007            # I figure 1: I, S, U
			0017 0008 000000000000002a    # S figure 15
			001a 0004 0000003c            # I figure 2`,
			&Open{Keepalive: 30, DeadTimer: 120, SID: 1, Stateful: true, Flags: 7, DBVersion: 42, Cleanup: new(uint32(60))}},
		{"report with a path list", 10, `
			20 10 002c  00005 007         # S figure 16: O, S, D
			0011 0003 666f6f00            # S figure 17
			0012 000c c0000201 0001 0005 c0000201  # S figure 18
			0017 0008 000000000000002e
			07 10 000c  01 08 0a000002 20 00
			08 10 000c  01 08 0a000002 20 00
			07 10 000c  01 08 0a000003 20 00`,
			&PCRpt{[]Report{{
				LSP: &LSP{PLSPID: 5, Delegate: true, Sync: true, Administrative: true, Operational: OperUp, Name: "foo", DBVersion: 46,
					Identifiers: &LSPIdentifiers{Sender: ip("192.0.2.1"), LSPID: 1, TunnelID: 5, ExtendedTunnelID: ip("192.0.2.1")}},
				Paths: []Path{{ERO: route("10.0.0.2"), RRO: &RRO{route("10.0.0.2")}}, {ERO: route("10.0.0.3")}},
			}}}},
		{"IPv6 identifiers, error code and ERROR_SPEC", 10, `
			20 10 0050  00005 008         # R
			0013 0024 20010db8000000000000000000000001 0001 0005 20010db8000000000000000000000001  # S figure 19
			0014 0004 00000001            # S figure 20
			0016 0014 20010db8000000000000000000000002 00180005  # S figure 22`,
			&PCRpt{[]Report{{LSP: &LSP{
				PLSPID: 5, Remove: true, Error: LSPErrorRSVP, RSVPError: octets(t, "20010db8000000000000000000000002 00180005"),
				Identifiers: &LSPIdentifiers{Sender: ip("2001:db8::1"), LSPID: 1, TunnelID: 5, ExtendedTunnelID: ip("2001:db8::1")},
			}}}}},
		{"not operational", 10, `20 10 0010 00005 001  0014 0004 00000002`,
			&PCRpt{[]Report{{LSP: &LSP{PLSPID: 5, Delegate: true, Error: LSPErrorUnknown}}}}},
		{"report of a PCE-initiated LSP", 10, `
			20 10 0010  00006 005  0011 0003 62617200
			07 10 0004
			09 10 001c  00000000 00000000 00000000 07070000  0011 0003 62617200  # I section 3.2`,
			&PCRpt{[]Report{{
				LSP:   &LSP{PLSPID: 6, Delegate: true, Administrative: true, Operational: OperUp, Created: true, Name: "bar"},
				Paths: []Path{{Attributes: Attributes{LSPA: lspa}}},
			}}}},
		{"two updates, the second a removal", 11, `
			20 10 0008  00005 005
			07 10 000c  01 08 0a000003 20 00
			20 10 0008  00006 009         # I section 5.1`,
			&PCUpd{[]LSPRequest{
				{SRP: &SRP{}, LSP: &LSP{PLSPID: 5, Delegate: true, Administrative: true}, Paths: []Path{{ERO: route("10.0.0.3")}}},
				{SRP: &SRP{Remove: true}, LSP: &LSP{PLSPID: 6, Delegate: true, Remove: true}},
			}}},
		{"two PCCreates, the second with no ERO", 12, `
			04 12 000c  c0000201 c0000204
			09 10 001c  00000000 00000000 00000000 07070000  0011 0003 62617200
			07 10 000c  01 08 0a000002 20 00
			05 10 0008  47f42400
			04 12 000c  c0000201 c0000205
			09 10 001c  00000000 00000000 00000000 07070000  0011 0003 62617a00`,
			&PCInitiate{[]LSPRequest{
				{SRP: &SRP{}, LSP: &LSP{Name: "bar", Delegate: true, Administrative: true, Created: true},
					EndPoints: &EndPoints{ip("192.0.2.1"), ip("192.0.2.4")},
					Paths:     []Path{{ERO: route("10.0.0.2"), Attributes: Attributes{LSPA: lspa, Bandwidth: &Bandwidth{BytesPerSecond: 125000}}}}},
				{SRP: &SRP{}, LSP: &LSP{Name: "baz", Delegate: true, Administrative: true, Created: true},
					EndPoints: &EndPoints{ip("192.0.2.1"), ip("192.0.2.5")}, Paths: []Path{{Attributes: Attributes{LSPA: lspa}}}},
			}}},
		{"name missing", 6, `0d 10 0008 0000 06 0e`, NewPCErr(CodeNameMissing)},
		{"limit reached", 6, `0d 10 0008 0000 13 03`, NewPCErr(CodeInitiatedLimit)},
		{"cannot revoke", 6, `0d 10 0008 0000 13 04`, NewPCErr(CodeCannotRevoke)},
		{"cleanup missing", 6, `0d 10 0008 0000 06 0d`, NewPCErr(CodeCleanupMissing)},
	} {
		t.Run(c.name, func(t *testing.T) {
			wire := framed(t, c.messageType, c.body)
			got, err := Draft.Unmarshal(wire)
			if err != nil {
				t.Fatal(err)
			}
			if diff := cmp.Diff(c.want, got, sameMessage); diff != "" {
				t.Errorf("decoded (-want +got):\n%s", diff)
			}
			if encoded, err := Draft.Marshal(c.want); err != nil || !bytes.Equal(encoded, wire) {
				t.Errorf("encoded %x (%v)\nwant    %x", encoded, err, wire)
			}
		})
	}
}

func TestDraftAcceptsTwoOctetCapability(t *testing.T) {
	m, err := Draft.Unmarshal(framed(t, 1, `01 10 0010 20 1e 78 01  0010 0002 0003 0000  # stateful-pce-00 figure 14`))
	if err != nil || m.(*Open).Flags != FlagUpdate|FlagDBVersion {
		t.Fatalf("got %+v, %v", m, err)
	}
}

// stateful-pce-00 sections 7, 7.1.1 and 7.2.
func TestDraftIgnoresPIAndUnassignedBits(t *testing.T) {
	for _, c := range []struct {
		messageType  MessageType
		noisy, clean string
	}{
		{typeOpen, "01100010 201e7801 00100004 fffffff9", "01100010 201e7801 00100004 00000001"},
		{typePCUpd, "20130008 00005ff1", "20100008 00005001"},
	} {
		m, err := Draft.Unmarshal(framed(t, c.messageType, c.noisy))
		if err != nil || faults(m) != nil {
			t.Fatal(err, faults(m))
		}
		if got, _ := Draft.Marshal(m); !bytes.Equal(got, framed(t, c.messageType, c.clean)) {
			t.Errorf("%s became %x", c.noisy, got)
		}
	}
}

func TestDraftTranslations(t *testing.T) {
	for name, c := range map[string]struct {
		message Message
		want    string
	}{
		"no end marker":             {&PCRpt{[]Report{{LSP: &LSP{}, Paths: []Path{{}}}}}, ""},
		"removal is a PCUpd with R": {&PCInitiate{[]LSPRequest{{SRP: &SRP{ID: 9, Remove: true}, LSP: &LSP{PLSPID: 6}}}}, "200b000c 20100008 00006008"},
		"19/3 means something else": {NewPCErr(CodeUnknownPLSPID), "2006000c 0d100008 00001301"},
	} {
		if got, err := Draft.Marshal(c.message); err != nil || !bytes.Equal(got, octets(t, c.want)) {
			t.Errorf("%s: got %x, %v", name, got, err)
		}
	}
}
