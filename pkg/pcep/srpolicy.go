package pcep

import (
	"net/netip"
	"slices"
)

// Color is the color of an SR Policy; 0 means none.
type Color uint32

// DefaultPreference is that of a candidate path that states none
// (RFC 9862 section 4.5.4).
const DefaultPreference = 100

// AssociationPolicy is the Policy Association (RFC 9005).
const AssociationPolicy AssociationType = 3

// The TLVs of Cisco's vendor object.
const ciscoColor, ciscoPreference = 1, 3

// SRPolicy names an SR Policy and ranks one of its candidate paths.
type SRPolicy struct {
	Color      Color
	Endpoint   netip.Addr // not valid unless an association gave it
	Preference uint32
}

// SRPolicy finds the color where PCEs put it: in the SR Policy association,
// else in Juniper's, else in the LSP object, else in Cisco's vendor object.
func (x Extensions) SRPolicy(lspColor Color) SRPolicy {
	p := SRPolicy{Preference: DefaultPreference}
	// Least trusted first, so that later sources overwrite.
	for _, v := range x.Vendor {
		if v.Enterprise == EnterpriseCisco {
			p.read(new(decoder).tlvs(v.Data, nil), ciscoColor, ciscoPreference)
		}
	}
	if lspColor != 0 {
		p.Color = lspColor
	}
	for _, a := range x.Associations {
		if a.Type == AssociationJuniperSRPolicy {
			p.read(a.TLVs, tlvJuniperPolicyID, tlvJuniperPref)
		}
	}
	for _, a := range x.Associations {
		if a.Type == AssociationSRPolicy {
			p.read(a.TLVs, tlvExtendedID, tlvPreference)
		}
	}
	return p
}

func (p *SRPolicy) read(tlvs []TLV, idType, preferenceType uint16) {
	// Backwards, since the first of each type counts (RFC 9862 section 4.5).
	for _, t := range slices.Backward(tlvs) {
		switch {
		case len(t.Value) < 4:
		case t.Type == idType:
			p.Color, p.Endpoint = Color(be.Uint32(t.Value)), addrFrom(t.Value[4:])
		case t.Type == preferenceType:
			p.Preference = be.Uint32(t.Value)
		}
	}
}

// CandidatePathID identifies a candidate path (RFC 9862 section 4.5.2).
type CandidatePathID struct {
	Origin        ProtocolOrigin
	ASN           uint32
	Originator    netip.Addr
	Discriminator uint32
}

// ProtocolOrigin says how a candidate path was made.
type ProtocolOrigin uint8

// The origins that PCEP uses (RFC 9256 section 2.3).
const (
	OriginPCEP          ProtocolOrigin = 10
	OriginConfiguration ProtocolOrigin = 30
)

// Association returns the SR Policy association of a candidate path at
// headEnd (RFC 9862 section 4.4).
func (p SRPolicy) Association(headEnd netip.Addr, id CandidatePathID) Association {
	var path encoder
	path.bytes(byte(id.Origin), 0, 0, 0)
	path.u32(id.ASN)
	// An IPv4 originator takes the lowest 32 bits (RFC 9256 section 2.4).
	path.bytes(make([]byte, 16-id.Originator.BitLen()/8)...)
	path.bytes(id.Originator.AsSlice()...)
	path.u32(id.Discriminator)
	return Association{Type: AssociationSRPolicy, ID: 1, Source: headEnd, TLVs: []TLV{
		{tlvExtendedID, append(be.AppendUint32(nil, uint32(p.Color)), p.Endpoint.AsSlice()...)},
		{tlvCandidatePathID, path.buf},
		{tlvPreference, be.AppendUint32(nil, p.Preference)},
	}}
}

// CiscoObject returns the color and the preference as Cisco's PCE reads them.
func (p SRPolicy) CiscoObject() VendorInformation {
	var data encoder
	data.tlv(ciscoColor, func() { data.u32(uint32(p.Color)) })
	data.tlv(ciscoPreference, func() { data.u32(p.Preference) })
	return VendorInformation{Enterprise: EnterpriseCisco, Data: data.buf}
}
