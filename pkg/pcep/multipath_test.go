package pcep

import (
	"testing"
	"unsafe"
)

const hexOtherSR = " 24 08 0009 03e83000 " // 16003

// attribERO is a PATH-ATTRIB object and an ERO.
func attribERO(attrib string) string { return object(45, attrib) + object(7, hexSR) }

// TestMultipathBackup is the example of section 7.2, with weights and RROs.
func TestMultipathBackup(t *testing.T) {
	const (
		first  = "00000002 00000001  003d 0004 00000005  003e 0008 0001 0000 00000003"
		second = "00000000 00000002  003d 0004 00000000  003e 0004 0000 0000"
		third  = "00000001 00000003  003e 0004 0000 0001"
	)
	m := report(LSP{},
		Path{
			Attrib: &PathAttrib{ID: 1, Operational: OperActive, Weight: 5, BackupIDs: []uint32{3}}, ERO: route("16002"), RRO: &RRO{route("16002")},
			Actual: Attributes{Metrics: []Metric{{Type: MetricTE, Value: 1}}}, Attributes: Attributes{Metrics: []Metric{{Type: MetricTE, Value: 2}}},
		},
		Path{Attrib: &PathAttrib{ID: 2, ZeroWeight: true, Unprotected: true}, ERO: route("16002")},
		Path{Attrib: &PathAttrib{ID: 3, Operational: OperUp, Backup: true}, ERO: route("16002"), RRO: &RRO{route("16003")}},
	)
	wantWire(t, m, lspWire(t, typePCRpt, "", attribERO(first)+attribERO(second)+attribERO(third)+object(6, "00000002 3f800000")+
		object(45, first)+object(8, hexSR)+object(45, third)+object(8, hexOtherSR)+object(6, "00000002 40000000")))

	wire, _ := Draft.Marshal(m)
	draft, err := Draft.Unmarshal(wire)
	if err != nil {
		t.Fatal(err)
	}
	if r := draft.(*PCRpt).Reports[0]; len(r.Paths) != 3 || r.Unknown != nil {
		t.Errorf("the draft dialect has %d paths and %v", len(r.Paths), r.Unknown)
	}
}

// TestMultipathOppositeAndComposite follows sections 7.3 and 7.4.
func TestMultipathOppositeAndComposite(t *testing.T) {
	forward := attribERO("00000000 00000001  003f 0008 0000 0002 00000003")
	m := update(LSP{},
		Path{Attrib: &PathAttrib{ID: 1, Opposite: []OppositePath{{3, 2}}}, ERO: route("16002")},
		Path{Attrib: &PathAttrib{ID: 3, Reverse: true, Opposite: []OppositePath{{1, 0}}}, ERO: route("16002")},
	)
	wantWire(t, m, lspWire(t, typePCUpd, "", forward+attribERO("00000008 00000003  003f 0008 00000000 00000001")))
	long := attribERO("00000008 00000003  003f 0010 00000000 00000001 00000000 00000000")
	wantSame(t, decode(t, lspWire(t, typePCUpd, "", forward+long)), Message(m))

	m = update(LSP{}, Path{Attrib: &PathAttrib{Color: 7}})
	wantWire(t, m, lspWire(t, typePCUpd, "", object(45, "00000000 00000000 0043 0004 00000007")+object(7, "")))
	twice := object(45, "00000000 00000000 0043 0004 00000007 0043 0004 00000008") + object(7, "")
	wantSame(t, decode(t, lspWire(t, typePCUpd, "", twice)), Message(m))
}

func TestMultipathPairsRROs(t *testing.T) {
	const none = "00000000 00000000"
	got := decode(t, lspWire(t, typePCRpt, "", attribERO(none)+attribERO(none)+
		object(45, none)+object(8, hexSR)+object(45, none)+object(8, hexOtherSR)+object(45, "00000000 00000009")+object(8, hexSR)))
	wantSame(t, got, Message(report(LSP{},
		Path{Attrib: &PathAttrib{}, ERO: route("16002"), RRO: &RRO{route("16002")}},
		Path{Attrib: &PathAttrib{}, ERO: route("16002"), RRO: &RRO{route("16003")}},
		Path{Attrib: &PathAttrib{ID: 9}, RRO: &RRO{route("16002")}},
	)))
}

var multipathFaults = []lspFault{
	{"one ID twice", typePCUpd, "", attribERO("00000000 00000001") + attribERO("00000000 00000001"), ErrorCode{10, 38}},
	{"no ERO", typePCUpd, "", object(45, "00000000 00000001"), ErrorCode{10, 11}},
	{"two for one ERO", typePCUpd, "", object(45, "00000000 00000001") + attribERO("00000000 00000002"), ErrorCode{10, 11}},
	{"a bare ERO after", typePCUpd, "", attribERO("00000000 00000001") + object(7, hexSR), ErrorCode{10, 11}},
	{"a bare ERO before", typePCInitiate, "", object(7, hexSR) + attribERO("00000000 00000001"), ErrorCode{10, 11}},
	{"short object", typePCUpd, "", attribERO("00000000"), ErrorCode{10, 11}},
	{"wrong backup count", typePCUpd, "", attribERO("00000000 00000001 003e 0004 0001 0000"), ErrorCode{10, 11}},
	{"absent backup", typePCUpd, "", attribERO("00000000 00000001 003e 0008 0001 0000 00000002"), ErrorCode{19, 20}},
	{"its own backup", typePCUpd, "", attribERO("00000000 00000001 003e 0008 0001 0000 00000001"), ErrorCode{19, 20}},
	{"one-sided opposite", typePCUpd, "", attribERO("00000000 00000001 003f 0008 00000000 00000002") + attribERO("00000008 00000002"), ErrorCode{19, 37}},
	{"opposites in one direction", typePCUpd, "", attribERO("00000000 00000001 003f 0008 00000000 00000002") +
		attribERO("00000000 00000002 003f 0008 00000000 00000001"), ErrorCode{19, 37}},
}

func TestMultipathFaults(t *testing.T) { wantFaults(t, multipathFaults) }

func TestMultipathCapability(t *testing.T) {
	open := &Open{Multipath: &MultipathCapability{16, MultipathWeight}}
	wantWire(t, open, framed(t, typeOpen, object(1, "20000000 003c 0004 0010 0001")))
	wantWire(t, update(LSP{Multipath: MultipathCapability{4, MultipathComposite | MultipathBackup}}), lspWire(t, typePCUpd, "003c 0004 0004 0012", ""))
	for _, c := range []struct {
		peer   *Open
		attrib *PathAttrib
		want   ErrorCode
	}{
		{&Open{}, nil, ErrorCode{}},
		{&Open{}, &PathAttrib{}, ErrorCode{10, 45}},
		{open, &PathAttrib{Weight: 2}, ErrorCode{}},
		{open, &PathAttrib{Weight: 2, Backup: true}, ErrorCode{19, 20}},
		{open, &PathAttrib{Color: 2}, ErrorCode{19, 36}},
		{open, &PathAttrib{Opposite: []OppositePath{{}}}, ErrorCode{19, 36}},
		{open, &PathAttrib{Unknown: []TLV{{Type: 76}}}, ErrorCode{19, 36}},
	} {
		if err := (Negotiated{RFC, open, c.peer}).CheckPaths(SetupSR, []Path{{Attrib: c.attrib}}); codeOf(err) != c.want {
			t.Errorf("%+v: %v, want %v", c.attrib, err, c.want)
		}
	}
}

// TestSizes guards the types that are held for every LSP.
func TestSizes(t *testing.T) {
	for name, size := range map[string][2]uintptr{
		"Path": {unsafe.Sizeof(Path{}), 184}, "LSP": {unsafe.Sizeof(LSP{}), 160}, "SRSubobject": {unsafe.Sizeof(SRSubobject{}), 80},
	} {
		if size[0] > size[1] {
			t.Errorf("%s has grown from %d bytes to %d", name, size[1], size[0])
		}
	}
}
