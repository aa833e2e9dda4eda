package labpce

import (
	"maps"

	"github.com/pccd/pccd/pkg/pcep"
)

// replica is the copy of one PCC's LSP database. It outlives sessions, which
// is what lets a synchronization be skipped (RFC 8232).
type replica struct {
	lsps    map[pcep.PLSPID]pcep.Report
	version pcep.DBVersion // 0 unless lsps is whole at that version
	sync    string         // how the last synchronization went
	syncing bool
	stale   map[pcep.PLSPID]bool
}

// begin starts a session in which r.version was offered.
func (r *replica) begin(n pcep.Negotiated) {
	ours, theirs := n.Local.DBVersion, n.Peer.DBVersion
	r.stale, r.syncing = nil, n.EndMarker()
	switch {
	case !n.Stateful():
		r.sync, r.syncing, r.version = "stateless", false, 0
		clear(r.lsps)
	case ours != 0 && ours == theirs:
		r.sync, r.syncing = "skipped", false
	case ours != 0 && theirs != 0 && n.Flags().Has(pcep.FlagDBVersion|pcep.FlagDeltaSync):
		r.sync = "incremental"
	case n.EndMarker():
		r.expectAll()
	default:
		r.sync, r.version = "full", 0
		clear(r.lsps) // stateful-pce-00 section 5.4.1
	}
}

// expectAll marks every LSP to be purged unless it is reported again.
func (r *replica) expectAll() {
	r.sync, r.syncing, r.version, r.stale = "full", true, 0, map[pcep.PLSPID]bool{}
	for id := range r.lsps {
		r.stale[id] = true
	}
}

func (r *replica) take(n pcep.Negotiated, report pcep.Report) *pcep.Error {
	if report.Err != nil {
		return report.Err
	}
	lsp := report.LSP
	switch versioned := n.Flags().Has(pcep.FlagDBVersion); {
	case versioned && lsp.DBVersion == 0:
		return pcep.Errorf(pcep.CodeDBVersionMissing, "a report has no version")
	case versioned && lsp.DBVersion == pcep.InvalidDBVersion:
		return pcep.Errorf(pcep.CodeInvalidDBVersion, "a report has a reserved version")
	case report.EndOfSync():
		maps.DeleteFunc(r.lsps, func(id pcep.PLSPID, _ pcep.Report) bool { return r.stale[id] })
		r.stale, r.syncing = nil, false
	case lsp.Remove:
		delete(r.lsps, lsp.PLSPID)
	default:
		r.merge(report)
	}
	if !r.syncing {
		r.version = lsp.DBVersion
	}
	return nil
}

// merge keeps what a PCC need only say once.
func (r *replica) merge(report pcep.Report) {
	lsp := report.LSP
	if old, ok := r.lsps[lsp.PLSPID]; ok {
		if lsp.Name == "" {
			lsp.Name = old.LSP.Name
		}
		if report.Associations == nil {
			report.Associations = old.Associations
		}
	}
	r.lsps[lsp.PLSPID] = report
	delete(r.stale, lsp.PLSPID)
}

func (r *replica) named(name string) (pcep.Report, bool) {
	for _, report := range r.lsps {
		if report.LSP.Name == name {
			return report, true
		}
	}
	return pcep.Report{}, false
}
