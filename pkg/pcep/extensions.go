package pcep

import "net/netip"

// Extensions are the objects that may accompany any request, reply or report.
type Extensions struct {
	Associations []Association
	Vendor       []VendorInformation
	Unknown      []RawObject
}

// Association is the ASSOCIATION object (RFC 8697 section 6.1). Its TLVs
// depend on its type, so they are kept as they arrived.
type Association struct {
	ObjectFlags
	Remove bool // R
	Type   AssociationType
	ID     uint16
	Source netip.Addr
	TLVs   []TLV
}

// AssociationType is the type of an association group.
type AssociationType uint16

// AssociationDisjoint is the type of a [DisjointGroup].
const AssociationDisjoint AssociationType = 2

// The association types that carry an SR Policy.
const (
	AssociationSRPolicy        AssociationType = 6     // RFC 9862
	AssociationJuniperSRPolicy AssociationType = 65505 // pre-standard
)

// VendorInformation is the VENDOR-INFORMATION object (RFC 7470 section 4).
type VendorInformation struct {
	ObjectFlags
	Enterprise uint32
	Data       []byte
}

// EnterpriseCisco marks the vendor object that carries a color and a preference.
const EnterpriseCisco = 9

func (d *decoder) extension(x *Extensions, o RawObject) {
	switch d.class(o) {
	case classAssociation:
		b, rest := d.fixed(o, 8+addrSize(o.Type))
		x.Associations = append(x.Associations, Association{
			ObjectFlags: o.ObjectFlags, Remove: b[3]&1 != 0,
			Type: AssociationType(be.Uint16(b[4:])), ID: be.Uint16(b[6:]), Source: addrFrom(b[8:]),
			TLVs: d.tlvs(rest, nil),
		})
	case classVendor:
		b, rest := d.fixed(o, 4)
		x.Vendor = append(x.Vendor, VendorInformation{o.ObjectFlags, be.Uint32(b), clone(rest)})
	default:
		d.unknown(&x.Unknown, o)
	}
}

// checkAssociations judges the SR Policy and protection groups that an LSP is
// to join (RFC 9862 section 4, RFC 8745 section 3.2).
func (d *decoder) checkAssociations(list []Association) {
	policies := 0
	for _, a := range list {
		switch {
		case a.Remove:
		case a.Type == AssociationSRPolicy:
			if policies++; policies > 1 {
				d.fail(CodeCannotJoin, "an LSP can be in one SR Policy only")
			}
			d.keep(a.checkSRPolicy())
		case a.Type == AssociationProtection:
			_, err := a.ProtectionGroup()
			d.keep(err)
		}
	}
}

func (e *encoder) extensions(x Extensions) {
	for _, a := range x.Associations {
		objectType := addrType(a.Source)
		e.object(classAssociation, objectType, a.ObjectFlags, func() {
			e.u32(bit[uint32](a.Remove, 1))
			e.u16(uint16(a.Type))
			e.u16(a.ID)
			e.addr(a.Source, addrSize(objectType))
			e.rawTLVs(a.TLVs)
		})
	}
	for _, v := range x.Vendor {
		e.object(classVendor, 1, v.ObjectFlags, func() {
			e.u32(v.Enterprise)
			e.bytes(v.Data...)
		})
	}
	e.rawObjects(x.Unknown)
}
