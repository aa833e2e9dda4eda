package lsp

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/pccd/pccd/pkg/pcep"
)

// report is an LSP's state as all PCEs are told it. It is never modified, so
// snapshots can share it.
type report struct {
	object      pcep.LSP
	setupType   pcep.SetupType
	paths       []pcep.Path
	extensions  pcep.Extensions
	by, creator string
}

// statement is a report as it stands in one PCE's view.
type statement struct {
	*report
	delegated, removed bool
}

func (db *DB) bareReport(l *lsp) *report {
	source := db.source(l)
	return &report{setupType: pcep.SetupSR, paths: []pcep.Path{{}}, by: l.By, creator: l.Creator, object: pcep.LSP{
		PLSPID: l.ID, Name: l.Name, Created: l.isInitiated(),
		// Paths change in one step, so the LSP ID need not. With the Tunnel ID
		// it spells the PLSP-ID, which makes the pair unique.
		Identifiers: &pcep.LSPIdentifiers{
			Sender: source, ExtendedTunnelID: source, Endpoint: l.Endpoint,
			LSPID: uint16(l.ID>>16) + 1, TunnelID: uint16(l.ID),
		},
	}}
}

func (db *DB) buildReport(l *lsp) *report {
	r := db.bareReport(l)
	r.paths, r.extensions, r.object.Color = slices.Clone(l.paths(l.Intent)), l.Extensions, l.Color
	if r.extensions.Associations = withoutStatus(r.extensions.Associations); l.tornDown {
		r.paths = nil
	}
	if len(r.paths) == 0 {
		r.paths = []pcep.Path{{}}
	}
	if ero := r.paths[0].ERO; l.By != "" {
		r.setupType = l.SetupType
	} else if len(ero) > 0 && !ero.IsSR() {
		r.setupType = pcep.SetupRSVP
	}
	if l.cfg != nil {
		db.addConfigured(r, l)
	}
	switch r.object.Administrative = !l.shutdown() && !l.AdminDown; {
	case l.installed.Up:
		active := &r.paths[l.installed.Path]
		r.object.Operational, active.RRO = pcep.OperUp, recordedRoute(active.ERO, l.installed.SIDs)
	case !r.object.Administrative:
		r.object.Error = pcep.LSPErrorAdminDown
	case l.hasPath() && !l.tornDown:
		r.object.Error = pcep.LSPErrorUnknown // the RFC has no code for a lost next hop
	}
	return r
}

// addConfigured adds the operator's constraints and color. A PCE can set
// bandwidth and LSPA; the rest stays, since what it echoes is its result.
func (db *DB) addConfigured(r *report, l *lsp) {
	want := l.cfg.Constraints.Attributes()
	for i := range r.paths {
		a := &r.paths[i].Attributes
		a.LSPA, a.Bandwidth = cmp.Or(a.LSPA, want.LSPA), cmp.Or(a.Bandwidth, want.Bandwidth)
		if a.IRO, a.XRO = cmp.Or(want.IRO, a.IRO), cmp.Or(want.XRO, a.XRO); want.Metrics != nil {
			a.Metrics = want.Metrics
		}
	}
	// The SR Policy comes last, as Pola keeps only the last association.
	if r.extensions.Associations = l.configuredGroups(); l.cfg.Color != 0 {
		id := pcep.CandidatePathID{Origin: pcep.OriginConfiguration, Originator: db.cfg.RouterID, Discriminator: uint32(l.ID)}
		r.extensions.Associations = append(r.extensions.Associations, l.policy(l.Intent).Association(db.cfg.RouterID, id))
	}
}

// recordedRoute gives the SIDs that were applied (RFC 8664 section 4.4).
// Nothing signals a classic path, so its record is its hops.
func recordedRoute(ero pcep.ERO, sids []pcep.Label) *pcep.RRO {
	rro := &pcep.RRO{}
	for i, s := range ero {
		switch s := s.(type) {
		case pcep.SRSubobject:
			if s.Loose = false; len(sids) == len(ero) {
				s = pcep.SRSubobject{SID: pcep.SIDLabel, Label: sids[i], NAI: s.NAI}
			}
			rro.Subobjects = append(rro.Subobjects, s)
		case pcep.PrefixSubobject:
			rro.Subobjects = append(rro.Subobjects, pcep.PrefixSubobject{Prefix: s.Prefix})
		case pcep.LabelSubobject:
			rro.Subobjects = append(rro.Subobjects, pcep.LabelSubobject{CType: s.CType, Label: s.Label})
		case pcep.UnnumberedSubobject:
			rro.Subobjects = append(rro.Subobjects, pcep.UnnumberedSubobject{RouterID: s.RouterID, Interface: s.Interface})
		}
	}
	return rro
}

// encode returns paths and what goes with them as bytes, to be measured or
// compared. The RFC encoding has room for one path in a report.
func encode(first pcep.Report, paths []pcep.Path) ([]byte, error) {
	m := &pcep.PCRpt{Reports: []pcep.Report{first}}
	for i := range paths {
		m.Reports = append(m.Reports, pcep.Report{Paths: paths[i : i+1]})
	}
	return pcep.RFC.Marshal(m)
}

func digest(b []byte) uint64 {
	sum := sha256.Sum256(b)
	return binary.BigEndian.Uint64(sum[:])
}

func (r *report) digest() uint64 {
	// All that a report holds was shown to encode when it was accepted.
	b, _ := encode(pcep.Report{SRP: &pcep.SRP{SetupType: r.setupType}, LSP: &r.object, Extensions: r.extensions}, r.paths)
	return digest(append(b, r.by...))
}

func (db *DB) statement(v *view, l *lsp) statement {
	if s := v.sighting(l); s != nil && !s.removed {
		return statement{report: l.report, delegated: s.delegated}
	}
	// An LSP that only left this view must not give its present path away.
	if r := l.report; l.Removed && r != nil {
		return statement{report: r, removed: true}
	}
	return statement{report: db.bareReport(l), removed: true}
}

// absent is the statement that there is no LSP id; for 0, the end marker.
func absent(id pcep.PLSPID) statement {
	object := pcep.LSP{PLSPID: id, Identifiers: &pcep.LSPIdentifiers{Sender: netip.IPv4Unspecified()}}
	return statement{report: &report{object: object, paths: []pcep.Path{{}}}, removed: id != 0}
}

// render words a statement for p's session, in answer to request if not nil.
func (p *pce) render(st statement, request *pcep.SRP) pcep.Report {
	s, object := p.session, st.object
	r := pcep.Report{SRP: &pcep.SRP{SetupType: st.setupType}, LSP: &object, Paths: st.paths}
	if request != nil {
		r.SRP.ID, r.SRP.Remove = request.ID, request.Remove && st.removed
	}
	if object.Delegate, object.Remove = st.delegated, st.removed; s.Flags().Has(pcep.FlagDBVersion) {
		object.DBVersion = p.versionAt(s.cursor)
	}
	classic := !s.SR() && st.by != p.Name
	if classic {
		r.SRP.SetupType = pcep.SetupRSVP
	}
	if classic || !p.cfg.Send.NAI || st.removed {
		r.Paths = slices.Clone(r.Paths)
		for i := range r.Paths {
			path := &r.Paths[i]
			if classic || !p.cfg.Send.NAI {
				reduceToLabels(path, classic)
			}
			if st.removed {
				path.RRO, object.Operational, object.Error = nil, pcep.OperDown, 0
			}
		}
	}
	// A PCE gets back what it sent; others get what they said they understand.
	creator := st.creator == p.Name
	if r.Vendor = st.extensions.Vendor; !creator {
		r.Vendor, object.Color = nil, 0
	}
	if p.cfg.Send.CiscoColor && r.Vendor == nil {
		if policy := st.extensions.SRPolicy(st.object.Color); policy.Color != 0 {
			r.Vendor = []pcep.VendorInformation{policy.CiscoObject()}
		}
	}
	r.Associations = s.leaving[object.PLSPID]
	delete(s.leaving, object.PLSPID)
	for _, a := range st.extensions.Associations {
		if p.understands(a) || creator && p.cfg.Send.Associations {
			r.Associations = append(r.Associations, a)
		}
	}
	if st.object.PLSPID == 0 && request == nil {
		r.SRP = nil
	}
	return r
}

// reduceToLabels rewrites an SR path with labels alone, as SR or as classic
// label subobjects. Indexes and NAIs have labels only while they are in use.
func reduceToLabels(path *pcep.Path, classic bool) {
	if !path.ERO.IsSR() {
		return
	}
	source := []pcep.Subobject(path.ERO)
	if path.RRO != nil {
		source = path.RRO.Subobjects
	}
	path.ERO = nil
	for _, s := range source {
		switch sr, _ := s.(pcep.SRSubobject); {
		case sr.SID != pcep.SIDLabel:
		case classic:
			path.ERO = append(path.ERO, pcep.LabelSubobject{CType: 1, Label: sr.Label})
		default:
			path.ERO = append(path.ERO, pcep.SRSubobject{SID: pcep.SIDLabel, Label: sr.Label})
		}
	}
	if path.RRO != nil {
		path.RRO = &pcep.RRO{Subobjects: path.ERO}
	}
}
