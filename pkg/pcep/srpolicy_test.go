package pcep

import (
	"strings"
	"testing"
)

const (
	hexSRPA     = "00000000 0006 0001 c0000201 "
	hexPolicyID = " 001f 0008 0000000a c0000209 "
	hexPathID   = " 0039 001c 14000000 0000fde8 00000000 00000000 00000000 c0000264 00000007 "
)

func TestSRPolicyAssociation(t *testing.T) {
	policy := SRPolicy{10, ip("192.0.2.9"), 200, CandidatePathID{OriginBGP, 65000, ip("192.0.2.100"), 7}, "gold", "a"}
	m := update(LSP{})
	m.Requests[0].Associations = []Association{policy.Association(ip("192.0.2.1"), CandidatePathID{})}
	tlvs := hexPolicyID + hexPathID + "003b 0004 000000c8  0038 0004 676f6c64  003a 0001 61000000"
	wantWire(t, m, lspWire(t, typePCUpd, "", object(40, hexSRPA+tlvs)))

	// The first of each TLV counts, and the association outranks the COLOR TLV.
	repeats := "001f 0004 00000000  0039 0000  003b 0004 00000001  0038 0001 78000000"
	r := decode(t, lspWire(t, typePCUpd, "", object(40, hexSRPA+tlvs+repeats))).(*PCUpd).Requests[0]
	wantSame(t, r.Err, nil)
	wantSame(t, r.SRPolicy(99), policy)

	policy.ID.Originator, policy.PolicyName, policy.PathName = ip("fc00::a"), "grün\n", strings.Repeat("x", 300)
	got := Extensions{Associations: []Association{policy.Association(ip("192.0.2.1"), CandidatePathID{})}}.SRPolicy(0)
	policy.PolicyName, policy.PathName = "gr?n?", policy.PathName[:255]
	wantSame(t, got, policy)

	r = decode(t, lspWire(t, typePCUpd, "", object(40, hexSRPA+hexPolicyID+hexPathID+"0038 0002 1b630000"))).(*PCUpd).Requests[0]
	wantSame(t, r.SRPolicy(0).PolicyName, "")
	wantSame(t, faults(decode(t, lspWire(t, typePCUpd, "", object(40, "00000001 0006 ffff c0000201")))), nil) // a removal
}

var policyFaults = []lspFault{
	{"ID 2", typePCInitiate, "", object(40, "00000000 0006 0002 c0000201"+hexPolicyID+hexPathID), ErrorCode{26, 20}},
	{"color 0", typePCInitiate, "", object(40, hexSRPA+"001f 0008 00000000 c0000209"+hexPathID), ErrorCode{26, 20}},
	{"no endpoint", typePCInitiate, "", object(40, hexSRPA+"001f 0004 0000000a"+hexPathID), ErrorCode{26, 20}},
	{"no policy identifier", typePCUpd, "", object(40, hexSRPA+hexPathID), ErrorCode{6, 21}},
	{"no path identifier", typePCRpt, "", object(40, hexSRPA+hexPolicyID) + object(7, ""), ErrorCode{6, 21}},
	{"short path identifier", typePCUpd, "", object(40, hexSRPA+hexPolicyID+"0039 0004 0a000000"), ErrorCode{10, 11}},
	{"short preference", typePCUpd, "", object(40, hexSRPA+hexPolicyID+hexPathID+"003b 0001 01000000"), ErrorCode{10, 11}},
	{"two policies", typePCUpd, "", strings.Repeat(object(40, hexSRPA+hexPolicyID+hexPathID), 2), ErrorCode{26, 7}},
	{"short invalidation", typePCUpd, "0046 0002 00010000", "", ErrorCode{10, 11}},
	{"short protection TLV", typePCUpd, "", object(40, "00000000 0001 0005 c0000201 0026 0000"), ErrorCode{10, 11}},
}

func TestPolicyFaults(t *testing.T) { wantFaults(t, policyFaults) }

func TestPolicyTLVs(t *testing.T) {
	const tlvs = "0043 0004 00000000  0044 0004 05000000  0045 0004 03000000  0046 0004 01 01 0000"
	l := LSP{ZeroColor: true, HasPriority: true, Priority: 5, ExplicitNull: ExplicitNullBoth, Invalidation: &Invalidation{Drop: true, Dropping: true}}
	wantWire(t, report(l, Path{}), lspWire(t, typePCRpt, tlvs, object(7, "")))
	// Only a PCC says Dropping, and only the first TLV of a type counts.
	wantEncoding(t, update(LSP{Invalidation: l.Invalidation}), lspWire(t, typePCUpd, "0046 0004 00 01 0000", ""))
	l.Invalidation = &Invalidation{Drop: true}
	const repeats = "0043 0004 00000009  0044 0004 09000000  0045 0004 01000000  0046 0004 00000000"
	wantSame(t, decode(t, lspWire(t, typePCUpd, tlvs+repeats, "")), Message(update(l)))
	wantWire(t, update(LSP{Unknown: []TLV{{69, []byte{5, 0, 0, 0}}}}), lspWire(t, typePCUpd, "0045 0004 05000000", ""))
}

func TestPolicyCapabilities(t *testing.T) {
	open := &Open{
		Stateful: true, Flags: FlagColor, AssociationTypes: []AssociationType{AssociationProtection, AssociationSRPolicy},
		SRPolicy: new(SRPolicyPriority | SRPolicyExplicitNull | SRPolicyInvalidation | SRPolicyStateless),
	}
	wantWire(t, open, framed(t, typeOpen, object(1, "20000000  0010 0004 00000800  0023 0004 0001 0006  0047 0004 00000017")))
	wantSame(t, open.Flags.Names(), []string{"color"})
	if flags, ok := (Negotiated{RFC, open, &Open{AssociationTypes: open.AssociationTypes, SRPolicy: new(uint32(0x0c))}}).SRPolicy(); !ok || flags != SRPolicyInvalidation {
		t.Errorf("negotiated %#x, %t", flags, ok)
	}
	for _, peer := range []*Open{{SRPolicy: open.SRPolicy}, {AssociationTypes: open.AssociationTypes}} {
		if _, ok := (Negotiated{RFC, open, peer}).SRPolicy(); ok {
			t.Errorf("negotiated with %+v", peer)
		}
	}
}

func TestProtectionGroup(t *testing.T) {
	const head = "00000000 0001 0005 c0000201"
	key := AssociationKey{ID: 5, Source: ip("192.0.2.1")}
	standby := ProtectionGroup{key, ProtectionOneToN, true, true}
	m := update(LSP{}, Path{Attributes: Attributes{LSPA: &LSPA{Flags: LSPALocalProtection | LSPAEnforceProtection}}})
	m.Requests[0].Associations = []Association{standby.Association()}
	wantWire(t, m, lspWire(t, typePCUpd, "", object(40, head+"0026 0004 10000003")+object(7, "")+object(9, "00000000 00000000 00000000 0000 03 00")))
	for tlvs, want := range map[string]ProtectionGroup{
		"":                                      {AssociationKey: key},
		"0026 0004 10000003 0026 0004 20000000": standby,
		"0026 0004 20ffff02":                    {AssociationKey: key, Type: ProtectionOnePlusOne}, // S needs P
		"001e 0004 0000fde8 001f 0001 61000000": {AssociationKey: AssociationKey{5, key.Source, 65000, "a"}},
	} {
		got, err := decode(t, lspWire(t, typePCUpd, "", object(40, head+tlvs))).(*PCUpd).Requests[0].Associations[0].ProtectionGroup()
		wantSame(t, err, nil)
		wantSame(t, got, want)
	}
	_, err := Association{Type: AssociationDisjoint}.ProtectionGroup()
	wantSame(t, codeOf(err), ErrorCode{26, 1})
}
