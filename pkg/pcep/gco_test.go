package pcep

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func TestGCOBytes(t *testing.T) {
	must := ObjectFlags{Processing: true}
	group := DisjointGroup{AssociationKey: AssociationKey{ID: 9, Source: ip("192.0.2.100")}, Configuration: DisjointNode | DisjointStrict}
	reported := group
	reported.Status, reported.Objective = new(DisjointNode|DisjointShortest), ObjectiveMSS
	for name, c := range map[string]struct {
		message Message
		wire    []byte
	}{
		"request": {&PCReq{
			SVECs: []SVEC{{
				ObjectFlags: must, Requests: []RequestID{1}, OF: &OF{ObjectFlags: must, Code: ObjectiveMLL},
				Metrics: []Metric{{Type: MetricCumulativeTE, Computed: true}},
				GC:      &GlobalConstraints{ObjectFlags: must, MaxHops: 6, MaxUtilization: 80, MinUtilization: 5, Overbooking: 10},
				XRO:     &XRO{Subobjects: []Subobject{SRLGSubobject{SRLG: 7}}},
			}},
			Requests: []PathRequest{{
				RP:        &RP{ID: 1, Flags: RPReoptimize | RPOrder | RPMakeBeforeBreak | RPSupplyOF},
				EndPoints: &EndPoints{ip("192.0.2.1"), ip("192.0.2.4")}, RRO: &RRO{},
				Extensions: Extensions{Associations: []Association{group.Association()}},
			}},
		}, framed(t, typePCReq, `
			0b12000c 00000000 00000001           # SVEC
			15120008 00050000                    # OF
			0610000c 00000207 00000000           # METRIC
			18120008 0650050a                    # GC
			11100010 00000000 22080000 00070002  # XRO
			0212000c 00000688 00000001           # RP: bits 21, 22, 24 and 28
			0412000c c0000201 c0000204
			28100018 00000000 00020009 c0000264 002e0004 00000012
			08100004`)},
		"reply": {&PCRep{
			SVECs: []SVEC{{Requests: []RequestID{1, 2}, OF: &OF{Code: ObjectiveMCC}}},
			Replies: []PathReply{
				{RP: &RP{ID: 1, Order: &Order{Delete: 1, Setup: 4}}, Paths: []Path{{}}, Extensions: Extensions{Associations: []Association{reported.Association()}}},
				{RP: &RP{ID: 2}, NoPath: &NoPath{Vector: NoPathNoGCOSolution | NoPathNotDisjoint}},
				{RP: &RP{ID: 3}, NoPath: &NoPath{Vector: NoPathNoMigration | NoPathDisjointUnsupported}},
			},
		}, framed(t, typePCRep, `
			0b100010 00000000 00000001 00000002
			15100008 00060000
			02120018 00000000 00000001 00050008 00000001 00000004  # RP with Order
			28100028 00000000 00020009 c0000264 002e0004 00000012 002f0004 0000000a 00040002 00100000
			07100004
			0212000c 00000000 00000002 03100010 00000000 00010004 00100040  # bits 11 and 25
			0212000c 00000000 00000003 03100010 00000000 00010004 00200020  # bits 10 and 26`)},
		"open": {&Open{
			AssociationTypes: []AssociationType{AssociationDisjoint}, Objectives: []Objective{ObjectiveMBC, ObjectiveMLL},
			AssociationRanges: []AssociationRange{{AssociationDisjoint, 1, 0xfffe}},
		}, framed(t, typeOpen, `01100024 20000000 00230002 00020000 00040004 00040005 001d0008 00000002 0001fffe`)},
	} {
		if wire, err := RFC.Marshal(c.message); err != nil || !bytes.Equal(wire, c.wire) {
			t.Errorf("%s: encoded as %x, %v\nwant %x", name, wire, err, c.wire)
		}
		got, err := RFC.Unmarshal(c.wire)
		if diff := cmp.Diff(c.message, got, sameMessage); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestSVECSpansMessages(t *testing.T) {
	sent := &PCReq{SVECs: []SVEC{{OF: &OF{Code: ObjectiveMBC}, GC: &GlobalConstraints{MaxHops: 9}}}}
	for id := RequestID(1); id <= 5000; id++ {
		sent.SVECs[0].Requests = append(sent.SVECs[0].Requests, id)
		sent.Requests = append(sent.Requests, PathRequest{RP: &RP{ID: id}, EndPoints: &EndPoints{ip("192.0.2.1"), ip("192.0.2.4")}})
	}
	wire, err := RFC.Marshal(sent)
	if err != nil {
		t.Fatal(err)
	}
	got, messages := &PCReq{}, 0
	for ; len(wire) > 0; messages++ {
		n := be.Uint16(wire[2:])
		m, err := RFC.Unmarshal(wire[:n])
		if err != nil {
			t.Fatal(err)
		}
		part := m.(*PCReq)
		if (len(part.SVECs) > 0) != (messages == 0) {
			t.Errorf("message %d has %d SVECs", messages, len(part.SVECs))
		}
		got.SVECs, got.Requests, wire = append(got.SVECs, part.SVECs...), append(got.Requests, part.Requests...), wire[n:]
	}
	if diff := cmp.Diff(sent, got, sameMessage); messages < 3 || diff != "" {
		t.Errorf("in %d messages:\n%s", messages, diff)
	}
}

func TestDisjointGroup(t *testing.T) {
	want := DisjointGroup{AssociationKey{9, ip("2001:db8::1"), 65000, "blue"}, DisjointSRLG | DisjointStrict, new(DisjointLink), ObjectiveMSN}
	if got, err := want.Association().DisjointGroup(); err != nil || !cmp.Equal(got, want, sameMessage) {
		t.Errorf("%+v, %v", got, err)
	}
	configuration := TLV{tlvDisjointConfig, []byte{0, 0, 0, 1}}
	for code, tlvs := range map[ErrorCode][]TLV{
		{6, 15}:  nil,
		{10, 11}: {{tlvDisjointConfig, []byte{1}}},
		{10, 32}: {configuration, {tlvObjectives, []byte{0, 6, 0, 15}}},
	} {
		if _, err := (Association{Type: AssociationDisjoint, TLVs: tlvs}).DisjointGroup(); err == nil || err.Code != code {
			t.Errorf("%v, want %v", err, code)
		}
	}
}

func TestOpenListsRefused(t *testing.T) {
	for name, tlvs := range map[string]string{
		"type list twice": "00230002 00020000 00230002 00060000",
		"OF-List twice":   "00040002 00040000 00040002 00050000",
		"ranges twice":    "001d0008 00000002 00010001 001d0008 00000002 00050001",
		"start 0":         "001d0008 00000002 00000001",
		"empty range":     "001d0008 00000002 00010000",
		"past the end":    "001d0008 00000002 0002fffe",
		"overlap":         "001d0010 00000002 00010005 00000002 00050001",
	} {
		var p packer
		p.message(typeOpen, func() { p.object(classOpen, 1, ObjectFlags{}, func() { p.bytes(octets(t, "20000000"+tlvs)...) }) })
		_, err := RFC.Unmarshal(p.buf)
		if fault, ok := errors.AsType[*Error](err); !ok || fault.Code != CodeInvalidOpen {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestGCOReasons(t *testing.T) {
	for vector, want := range map[NoPathVector]string{0x40: "no set of paths", 0x20: "no order of moves", 0x100000: "no disjoint path"} {
		r := PathReply{NoPath: &NoPath{Vector: vector}}
		if got := r.Reason(); !strings.HasPrefix(got, want) || strings.Contains(got, "VECTOR") {
			t.Errorf("%#x: %s", vector, got)
		}
	}
}
