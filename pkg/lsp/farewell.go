package lsp

import (
	"slices"

	"github.com/pccd/pccd/pkg/pcep"
)

// ties are what a PCE takes to last until a report withdraws it: an LSP's
// associations (RFC 8697 section 6.1) and binding SIDs (RFC 9604 section 5).
type ties struct {
	Associations []pcep.Association
	Bindings     []pcep.BindingTLV
}

// tiesOf leaves out the SR Policy, which an LSP never leaves. It returns nil for none.
func tiesOf(associations []pcep.Association, bindings []pcep.BindingTLV) *ties {
	var t ties
	for _, a := range associations {
		if !isSRPolicy(a) {
			t.Associations = append(t.Associations, a)
		}
	}
	if t.Bindings = bindings; t.Associations == nil && len(t.Bindings) == 0 {
		return nil
	}
	return new(t)
}

// untie has the next report withdraw what l has lost. Saying so twice is an
// error, so a PCE that cannot be told now gets a full synchronization.
func (db *DB) untie(l *lsp, now *ties) {
	var packed wire
	if now != nil {
		packed, _ = pack(nil, &pcep.LSP{Bindings: now.Bindings}, pcep.Extensions{Associations: now.Associations}, nil) // they came from a report
	}
	if packed == l.extras().Ties {
		return
	}
	was := unpack(l.extras().Ties)
	lost := (&ties{was.Associations, was.LSP.Bindings}).without(now)
	l.amend(func(x *Extras) { x.Ties = packed })
	db.dirty.add(l.ID)
	for _, p := range db.pces {
		switch s := p.session; {
		case lost == nil || !p.shows(l):
		case s == nil:
			p.Unsynced, p.dirty = true, true
		case !p.streaming():
			p.distrust()
		case s.leaving[l.ID] == nil:
			s.leaving[l.ID] = lost
		default:
			earlier := s.leaving[l.ID]
			s.leaving[l.ID] = &ties{slices.Concat(earlier.Associations, lost.Associations), slices.Concat(earlier.Bindings, lost.Bindings)}
		}
	}
}

// without returns what t has and other lacks, marked for removal, or nil.
func (t *ties) without(other *ties) *ties {
	if t == nil {
		return nil
	} else if other == nil {
		other = &ties{}
	}
	var lost ties
	for _, a := range t.Associations {
		if a.Remove = true; !slices.ContainsFunc(other.Associations, func(b pcep.Association) bool { return sameGroup(a, b) }) {
			lost.Associations = append(lost.Associations, a)
		}
	}
	for _, b := range t.Bindings {
		if b.Remove = true; !slices.ContainsFunc(other.Bindings, is(b.Binding)) {
			lost.Bindings = append(lost.Bindings, b)
		}
	}
	if lost.Associations == nil && lost.Bindings == nil {
		return nil
	}
	return &lost
}

// farewell returns the withdrawals for a report that has the ties now, once.
func (s *session) farewell(r *pcep.Report) (lost ties) {
	if id := r.LSP.PLSPID; len(s.leaving) > 0 && s.phase == SyncDone {
		if t := s.leaving[id].without(tiesOf(r.Associations, r.LSP.Bindings)); t != nil {
			lost = *t
		}
		delete(s.leaving, id)
	}
	return lost
}
