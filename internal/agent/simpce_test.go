package agent

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/pccd/pccd/pkg/pcep"
)

// seen is what a PCE knows of an LSP.
type seen struct {
	name, path    string
	up, delegated bool
}

// replica is a PCE's copy of the database, kept as the specifications say and
// with none of pccd's code.
type replica struct {
	lsps    map[pcep.PLSPID]seen
	version pcep.DBVersion
	syncing bool
	stale   map[pcep.PLSPID]bool
}

func (r replica) clone() replica {
	r.lsps, r.stale = maps.Clone(r.lsps), maps.Clone(r.stale)
	return r
}

func (r *replica) markStale() {
	r.syncing, r.version, r.stale = true, 0, map[pcep.PLSPID]bool{}
	for id := range r.lsps {
		r.stale[id] = true
	}
}

// begin returns the kind of synchronization that the PCE expects.
func (r *replica) begin(n pcep.Negotiated) string {
	pcc, pce := n.Local.DBVersion, n.Peer.DBVersion
	r.syncing, r.stale = false, nil
	switch {
	case pcc != 0 && pcc == pce:
		return "skipped"
	case pcc != 0 && pce != 0 && n.Flags().Has(pcep.FlagDBVersion|pcep.FlagDeltaSync):
		r.syncing = true
		return "incremental"
	case n.Dialect == pcep.Draft:
		r.lsps, r.version = map[pcep.PLSPID]seen{}, 0
	default:
		r.markStale()
	}
	return "full"
}

func labelsOf(ero pcep.ERO) string { return strings.ReplaceAll(ero.String(), "label ", "") }

func (r *replica) take(report pcep.Report) {
	switch o := report.LSP; {
	case report.EndOfSync():
		maps.DeleteFunc(r.lsps, func(id pcep.PLSPID, _ seen) bool { return r.stale[id] })
		r.syncing, r.stale = false, nil
	case o.Remove:
		delete(r.lsps, o.PLSPID)
	default:
		r.lsps[o.PLSPID] = seen{o.Name, labelsOf(report.Paths[0].ERO), o.Operational == pcep.OperUp, o.Delegate}
		delete(r.stale, o.PLSPID)
	}
	if !r.syncing {
		r.version = report.LSP.DBVersion
	}
}

func (r replica) String() string {
	var b strings.Builder
	for _, id := range slices.Sorted(maps.Keys(r.lsps)) {
		fmt.Fprintf(&b, "#%d %v ", id, r.lsps[id])
	}
	return b.String()
}

// simPCE is a PCE at the far end of a connection that can lose its tail.
type simPCE struct {
	name, group string
	dialect     pcep.Dialect
	flags       pcep.StatefulFlags
	stateless   bool

	replica            // as received
	told       replica // as it will be once all that was sent arrives
	before     replica // as it was when the session came up
	session    *pcep.Negotiated
	waiting    bool // for it to trigger the synchronization
	inFlight   []pcep.Message
	confirm    bool
	lastSRP    pcep.SRPID
	unanswered map[pcep.SRPID]bool
	requests   []pcep.RequestID
	named      map[pcep.DBVersion]string // the state that each version stood for
}

func (p *simPCE) open() *pcep.Open {
	open := &pcep.Open{Stateful: !p.stateless, Flags: p.flags, DBVersion: p.version}
	if p.dialect == pcep.Draft {
		open.Cleanup = new(uint32(40))
	} else {
		open.SetupTypes, open.SR = []pcep.SetupType{0, 1}, &pcep.SRCapability{}
	}
	return open
}

func (p *simPCE) path(labels ...pcep.Label) []pcep.Path {
	var ero pcep.ERO
	for _, label := range labels {
		if p.dialect == pcep.Draft {
			ero = append(ero, pcep.LabelSubobject{CType: 1, Label: label})
		} else {
			ero = append(ero, pcep.SRSubobject{SID: pcep.SIDLabel, Label: label})
		}
	}
	return []pcep.Path{{ERO: ero}}
}

// receive takes the first n messages in flight.
func (p *simPCE) receive(n int) {
	for _, m := range p.inFlight[:n] {
		switch m := m.(type) {
		case *pcep.PCRpt:
			if report := m.Reports[0]; report.SRP != nil {
				delete(p.unanswered, report.SRP.ID)
			}
			p.take(m.Reports[0])
		case *pcep.PCErr:
			for _, srp := range m.Groups[0].SRPs {
				delete(p.unanswered, srp.ID)
			}
		case *pcep.PCReq:
			p.requests = append(p.requests, m.Requests[0].RP.ID)
		}
	}
	p.inFlight = p.inFlight[n:]
}

func (p *simPCE) disconnect() {
	// RFC 8231 section 5.6: what came of an unfinished synchronization is discarded.
	if p.session != nil && p.syncing && p.version != 0 {
		p.replica = p.before
	}
	p.session, p.inFlight, p.confirm, p.unanswered, p.requests = nil, nil, false, map[pcep.SRPID]bool{}, nil
}
