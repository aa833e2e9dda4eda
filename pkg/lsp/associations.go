package lsp

import (
	"slices"

	"github.com/pccd/pccd/pkg/pcep"
)

// configuredGroups returns the operator-configured associations of l (RFC 8697 section 3.3).
func (l *lsp) configuredGroups() []pcep.Association {
	if g := l.cfg.Disjoint(); g != nil {
		return []pcep.Association{g.Association()}
	}
	return nil
}

func sameGroup(a, b pcep.Association) bool {
	return a.Type == b.Type && a.ID == b.ID && a.Source == b.Source
}

// understands reports whether p may be sent an association that it did not make itself.
func (p *pce) understands(a pcep.Association) bool {
	return p.cfg.Send.Associations && slices.Contains(p.session.Peer.AssociationTypes, a.Type)
}

// checkDisjoint holds what a PCE says of l's group to the configuration
// (RFC 8697 section 6.4), and returns the association if it has a status.
func checkDisjoint(l *lsp, associations []pcep.Association) (status []pcep.Association, _ *pcep.Error) {
	for _, a := range associations {
		if a.Type != pcep.AssociationDisjoint || a.Remove {
			continue
		}
		theirs, err := a.DisjointGroup()
		if err != nil {
			return nil, err
		}
		if l.cfg == nil {
			continue
		}
		switch ours := l.cfg.Disjoint(); {
		case ours == nil || ours.AssociationKey != theirs.AssociationKey:
			// Perhaps one that it has just left; the report will say that it is not a member.
		case (ours.Configuration^theirs.Configuration)&^pcep.DisjointShortest != 0:
			return nil, pcep.Errorf(pcep.CodeOperatorMismatch, "disjoint group %d is configured as %v, not %v", a.ID, ours.Configuration.Names(), theirs.Configuration.Names())
		case theirs.Status != nil:
			status = []pcep.Association{theirs.Association()}
		}
	}
	return status, nil
}

// disjointness returns l's group, with the status that came with its path.
func (l *lsp) disjointness(intent intent) *pcep.DisjointGroup {
	var ours *pcep.DisjointGroup
	if l.cfg != nil {
		ours = l.cfg.Disjoint()
	}
	for _, a := range intent.Extensions.Associations {
		switch theirs, err := a.DisjointGroup(); {
		case err != nil:
		case l.cfg == nil:
			return &theirs
		case ours != nil && ours.AssociationKey == theirs.AssociationKey && (ours.Configuration^theirs.Configuration)&^pcep.DisjointShortest == 0:
			ours.Status = theirs.Status
		}
	}
	return ours
}

// withoutStatus leaves out what only a PCE may send (RFC 8800 section 5.2).
func withoutStatus(associations []pcep.Association) []pcep.Association {
	list := slices.Clone(associations)
	for i, a := range list {
		if a.Type == pcep.AssociationDisjoint {
			g, _ := a.DisjointGroup() // it was checked on arrival
			g.Status = nil
			list[i] = g.Association()
		}
	}
	return list
}
