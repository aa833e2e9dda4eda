package pcep

import "testing"

const (
	hexSID   = " fc000002 00000000 00000000 00000001 " // fc00:2::1
	hexNodeA = " fc000000 00000000 00000000 0000000a " // fc00::a
	hexNodeB = " fc000000 00000000 00000000 0000000b " // fc00::b
	hexSRv6  = " 28 18 0002 0000 ffff" + hexSID
	hexSR    = " 24 08 0009 03e82000 " // 16002
)

func update(l LSP, paths ...Path) *PCUpd {
	l.PLSPID = 1
	return &PCUpd{[]LSPRequest{{SRP: &SRP{ID: 1}, LSP: &l, Paths: paths}}}
}

func report(l LSP, paths ...Path) *PCRpt {
	l.PLSPID = 1
	return &PCRpt{[]Report{{SRP: &SRP{ID: 1}, LSP: &l, Paths: paths}}}
}

// TestSRv6Subobject has each length of RFC 9603 section 5.2.1, and its text.
func TestSRv6Subobject(t *testing.T) {
	const linkLocal = hexNodeA + "00000001" + hexNodeB + "00000002"
	for text, wire := range map[string]string{
		"srv6 fc00:2::1":                               hexSRv6,
		"srv6 node fc00::a":                            "28 18 2001 0000 ffff" + hexNodeA,
		"srv6 fc00:2::1 node fc00::a":                  "28 28 2000 0000 ffff" + hexSID + hexNodeA,
		"srv6 adjacency fc00::a fc00::b":               "28 28 4001 0000 ffff" + hexNodeA + hexNodeB,
		"srv6 fc00:2::1 adjacency fc00::a fc00::b":     "28 38 4000 0000 ffff" + hexSID + hexNodeA + hexNodeB,
		"srv6 adjacency fc00::a#1 fc00::b#2":           "28 30 6001 0000 ffff" + linkLocal,
		"srv6 fc00:2::1 adjacency fc00::a#1 fc00::b#2": "28 40 6000 0000 ffff" + hexSID + linkLocal,
	} {
		ero := route(text)
		wantWire(t, update(LSP{}, Path{ERO: ero}), lspWire(t, typePCUpd, "", object(7, wire)))
		if ero[0].String() != text || !ero.IsSRv6() || ero.IsSR() {
			t.Errorf("%q reads as %#v", text, ero[0])
		}
	}
	for _, text := range []string{"srv6", "srv6 10.0.0.1", "srv6 ::", "srv6 ff02::1", "srv6 ::ffff:10.0.0.1", "srv6 fc00::1%eth0", "srv6 node 10.0.0.1", "srv6 fc00::1 fc00::2"} {
		if s, err := ParseSubobject(text); err == nil {
			t.Errorf("%q reads as %v", text, s)
		}
	}
}

func TestSRv6Flags(t *testing.T) {
	full := SRv6Subobject{
		Loose: true, Verify: true, UnknownFlags: 0x800, Behavior: 1, SID: ip("fc00:2::1"), NAI: NAI{Type: NAIIPv6Node, Remote: ip("fc00::a")},
		HasStructure: true, Structure: SIDStructure{32, 16, 8, 72},
	}
	// Pola leaves the behavior of a bare SID at 0.
	wantWire(t, update(LSP{}, Path{ERO: ERO{full, SRv6Subobject{SID: full.SID}}}),
		lspWire(t, typePCUpd, "", object(7, "a8 30 280c 0000 0001"+hexSID+hexNodeA+"20 10 08 48 00000000  28 18 0002 0000 0000"+hexSID)))
	// V means nothing in an RRO.
	m := decode(t, lspWire(t, typePCRpt, "", object(7, "")+object(8, "28 18 000a 0000 ffff"+hexSID)))
	wantSame(t, m, Message(report(LSP{}, Path{RRO: &RRO{route("srv6 fc00:2::1")}})))
	for _, s := range []SRv6Subobject{{}, {SID: ip("10.0.0.1")}, {SID: full.SID, NAI: NAI{Type: NAIIPv4Node}}, {NAI: full.NAI, HasStructure: true}} {
		if _, err := RFC.Marshal(update(LSP{}, Path{ERO: ERO{s}})); err == nil {
			t.Errorf("%#v was encoded", s)
		}
	}
}

var srv6Faults = []lspFault{
	{"no SID or NAI", typePCUpd, "", object(7, "28 08 0003 00000000"), ErrorCode{10, 42}},
	{"no SID or NAI in an RRO", typePCRpt, "", object(7, "") + object(8, "28 04 0003"), ErrorCode{10, 35}},
	{"IPv4 NAI", typePCUpd, "", object(7, "28 1c 1000 00000000"+hexSID+"0a000001"), ErrorCode{10, 41}},
	{"NAI type 8", typePCUpd, "", object(7, "28 18 8000 00000000"+hexSID), ErrorCode{10, 41}},
	{"NT 0 without F", typePCUpd, "", object(7, "28 18 0000 00000000"+hexSID), ErrorCode{10, 11}},
	{"NT 2 with F", typePCUpd, "", object(7, "28 28 2002 00000000"+hexSID+hexNodeA), ErrorCode{10, 11}},
	{"too short", typePCUpd, "", object(7, "28 04 0002"), ErrorCode{10, 11}},
	{"T and no structure", typePCUpd, "", object(7, "28 18 0006 00000000"+hexSID), ErrorCode{10, 11}},
	{"T with S", typePCUpd, "", object(7, "28 20 2005 00000000"+hexNodeA+"20101000 00000000"), ErrorCode{10, 11}},
	{"129 bits", typePCInitiate, "", object(7, "28 20 0006 00000000"+hexSID+"40400100 00000000"), ErrorCode{10, 37}},
	{"256 bits", typePCInitiate, "", object(7, "28 20 0006 00000000"+hexSID+"40404040 00000000"), ErrorCode{10, 37}},
	{"mixed with SR", typePCUpd, "", object(7, hexSR+hexSRv6), ErrorCode{10, 43}},
	{"mixed RRO", typePCRpt, "", object(7, "") + object(8, hexSRv6+"01 08 0a000001 2000"), ErrorCode{10, 36}},
}

func TestSRv6Faults(t *testing.T) { wantFaults(t, srv6Faults) }

func TestSRv6Check(t *testing.T) {
	for _, c := range []struct {
		ero  ERO
		want ErrorCode
	}{
		{route("srv6 fc00::1", "srv6 node fc00::2"), ErrorCode{}},
		{route("srv6 fc00::1", "srv6 fc00::2", "srv6 fc00::3"), ErrorCode{10, 40}},
		{route("16002", "srv6 fc00::1"), ErrorCode{10, 43}},
		{ERO{SRv6Subobject{SID: ip("::")}}, CodeUnknownSID},
	} {
		if err := c.ero.Check(2); codeOf(err) != c.want {
			t.Errorf("%v: %v, want %v", c.ero, err, c.want)
		}
	}
}

func TestSRv6Capability(t *testing.T) {
	pcc := &Open{SetupTypes: []SetupType{SetupSRv6}, SRv6: &SRv6Capability{ResolvesNAI: true, MSDs: []MSD{{MSDEncaps, 8}}}}
	open := func(tlv string) []byte { return framed(t, typeOpen, object(1, "20000000"+tlv)) }
	wantWire(t, pcc, open("0022 0012 00000001 03000000  001b 0006 0000 0002 2c08 0000"))
	// Padding in either length is forgiven, and a second sub-TLV ignored.
	wantSame(t, decode(t, open("0022 001c 00000001 03000000  001b 0008 0000 0002 2c08 0000  001b 0004 00000000")), Message(pcc))
	if _, err := RFC.Unmarshal(open("0022 0014 00000001 03000000  001b 0005 0000 0002 2c00 0000")); err == nil {
		t.Error("half an MSD was accepted")
	}
	wantSame(t, codeOf(pcc.SRv6.Check()), ErrorCode{})
	wantSame(t, codeOf((&SRv6Capability{MSDs: []MSD{{1, 8}}}).Check()), ErrorCode{1, 1})

	paths := []Path{{ERO: route("srv6 fc00::1")}}
	wantSame(t, codeOf(Negotiated{RFC, pcc, &Open{SetupTypes: pcc.SetupTypes}}.check()), ErrorCode{10, 34})
	wantSame(t, codeOf(Negotiated{RFC, pcc, pcc}.check()), ErrorCode{})
	wantSame(t, codeOf(Negotiated{RFC, pcc, pcc}.CheckPaths(SetupSRv6, paths)), ErrorCode{})
	wantSame(t, codeOf(Negotiated{RFC, pcc, pcc}.CheckPaths(SetupSR, paths)), ErrorCode{19, 19})
	unlisted := &Open{SetupTypes: []SetupType{SetupSR}, SRv6: &SRv6Capability{}}
	wantSame(t, codeOf(Negotiated{RFC, pcc, unlisted}.CheckPaths(SetupSRv6, paths)), ErrorCode{19, 19})
}
