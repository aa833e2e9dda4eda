package lsp

import (
	"cmp"
	"slices"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

// lookup finds an LSP as p knows it: one hidden from p does not exist.
func (db *DB) lookup(p *pce, id pcep.PLSPID) *lsp {
	if l := db.lsps[id]; l != nil && !l.Removed && !l.provisional && p.inScope(l) {
		return l
	}
	return nil
}

// admit makes the checks that end the session, and reports whether they pass.
func (db *DB) admit(p *pce, r *pcep.LSPRequest, t *Tally) bool {
	var err *pcep.Error
	switch s := p.session; {
	case !s.Stateful():
		err = s.CheckUpdate() // RFC 8231 section 5.4
	case r.SRP != nil && !s.Local.Supports(r.SRP.SetupType):
		err = pcep.Errorf(pcep.CodeUnsupportedPST, "the PCE used path setup type %d", r.SRP.SetupType) // RFC 8408 section 5
	default:
		return true
	}
	t.Total, t.Dropped = t.Total+1, t.Dropped+1
	db.fatal(p, r.SRP, err)
	return false
}

// update handles an LSP Update Request (RFC 8231 sections 5.7 and 6.2).
func (db *DB) update(p *pce, r *pcep.LSPRequest) {
	s := p.session
	if !db.admit(p, r, &p.counters.Updates) {
		return
	}
	if r.Err == nil && r.LSP.Sync {
		db.trigger(p, r)
		return
	}
	a := p.expect(r).counted(&p.counters.Updates)
	if r.SRP == nil || r.LSP == nil {
		db.refuse(a, r.Err)
		return
	}
	l := db.lookup(p, r.LSP.PLSPID)
	a.lsp = l
	held := l != nil && l.Holder == p.Name
	switch capability := s.CheckUpdate(); {
	case capability != nil:
		db.refuse(a, capability)
	case s.phase == SyncWaiting:
		db.refuse(a, pcep.Errorf(pcep.CodeNotDelegated, "the PCE has not triggered the synchronization"))
	case r.Err != nil && (!held || r.SRP.Remove || !r.LSP.Delegate):
		db.refuse(a, r.Err)
	case r.SRP.Remove:
		db.removeRequested(a)
	case r.SRP.Control && !r.LSP.Delegate:
		db.controlRequested(a)
	case l == nil:
		db.refuse(a, unknownID(a.id))
	case !held:
		db.refuse(a, pcep.Errorf(pcep.CodeNotDelegated, "%s is not delegated to this PCE", l.Name))
	// Nokia documents that an overloaded PCE returns delegations with D set.
	case !r.LSP.Delegate, s.overloaded && r.Err == nil && (len(r.Paths) == 0 || len(r.Paths[0].ERO) == 0):
		db.returned(p, l)
		a.settle(successful)
	default:
		db.confirmed(p, l)
		db.updatePath(a, r)
	}
}

func unknownID(id pcep.PLSPID) *pcep.Error {
	return pcep.Errorf(pcep.CodeUnknownPLSPID, "no LSP has PLSP-ID %d", id)
}

func (db *DB) updatePath(a *answer, r *pcep.LSPRequest) {
	p, l := a.pce, a.lsp
	adminDown := p.cfg.Policy.AdminState && !r.LSP.Administrative
	intent, err := db.intentOf(p, l, r)
	if len(r.Paths) == 0 && !adminDown {
		err = pcep.Errorf(pcep.CodeEROMissing, "the update has no ERO")
	}
	if err = cmp.Or(r.Err, err); err != nil {
		db.refuseUpdate(a, err, dropped)
		return
	}
	intent.AdminDown = adminDown
	empty := len(r.Paths) == 1 && len(r.Paths[0].ERO) == 0
	db.propose(l, change{intent: intent, answer: a, samePath: len(r.Paths) == 0 || empty && p.cfg.Policy.EmptyERO == config.EmptyEROKeep})
}

// latest is the intent that l will have if all that is queued succeeds.
func (l *lsp) latest() Intent {
	if len(l.pending) > 0 {
		return l.pending[len(l.pending)-1].intent
	}
	return l.Intent
}

// Bounds on what a PCE can have stored for one LSP.
const (
	maxPaths       = 8
	maxIntentBytes = 4096
)

// intentOf checks what r asks for l against the RFCs and local policy.
func (db *DB) intentOf(p *pce, l *lsp, r *pcep.LSPRequest) (Intent, *pcep.Error) {
	intent := Intent{By: p.Name, SetupType: r.SRP.SetupType}
	for _, path := range r.Paths {
		if err := checkERO(p, path.ERO, r.SRP.SetupType); err != nil {
			return intent, err
		}
		// Some PCEs leave the path setup type out.
		if intent.Paths = append(intent.Paths, pcep.Path{ERO: path.ERO, Attributes: path.Attributes}); path.ERO.IsSR() {
			intent.SetupType = pcep.SetupSR
		}
	}
	if err := checkExtensions(r.Extensions); err != nil {
		return intent, err
	}
	var err *pcep.Error
	if intent.Extensions.Associations, err = checkDisjoint(l, r.Associations); err != nil {
		return intent, err
	}
	if l.isInitiated() {
		if err := keepPolicy(&intent, l, r); err != nil {
			return intent, err
		}
	}
	if b, err := encode(pcep.Report{Extensions: intent.Extensions}, intent.Paths); err != nil || len(b) > maxIntentBytes || len(intent.Paths) > maxPaths {
		return intent, pcep.Errorf(pcep.CodeUnacceptable, "the request has more than %d paths or %d bytes to keep", maxPaths, maxIntentBytes)
	}
	return intent, db.checkStore()
}

func checkERO(p *pce, ero pcep.ERO, setup pcep.SetupType) *pcep.Error {
	sr, local := ero.IsSR(), p.session.Local
	switch err := ero.Check(p.cfg.Policy.MaxSIDDepth); {
	case sr && len(local.SetupTypes) > 0 && !local.Supports(pcep.SetupSR):
		return pcep.Errorf(pcep.CodeUnsupportedPST, "Segment Routing is turned off for this PCE")
	case !sr && len(ero) > 0 && setup == pcep.SetupSR:
		return pcep.Errorf(pcep.CodeMismatchedPST, "the path setup type is SR and the ERO is not")
	case err != nil && !sr:
		return &pcep.Error{Code: pcep.CodeUnacceptable, Detail: err.Detail} // RFC 8664's codes are for SR-EROs
	default:
		return err
	}
}

func checkExtensions(x pcep.Extensions) *pcep.Error {
	policies := 0
	for _, a := range x.Associations {
		// A policy association names a vendor's template. There is none here, but the path can do without.
		if !slices.Contains([]pcep.AssociationType{pcep.AssociationSRPolicy, pcep.AssociationJuniperSRPolicy, pcep.AssociationDisjoint, pcep.AssociationPolicy}, a.Type) {
			return pcep.Errorf(pcep.CodeAssociationType, "association type %d is not supported", a.Type)
		}
		if a.Type == pcep.AssociationSRPolicy && !a.Remove {
			policies++
		}
	}
	if policies > 1 {
		return pcep.Errorf(pcep.CodeCannotJoin, "an LSP can be in one SR Policy only")
	}
	for _, v := range x.Vendor {
		if v.Processing && v.Enterprise != pcep.EnterpriseCisco {
			return pcep.Errorf(pcep.CodeUnsupportedType, "vendor information of enterprise %d is unknown and has the P flag", v.Enterprise)
		}
	}
	return nil
}

// keepPolicy carries the SR Policy of a PCE-initiated LSP forward: an update
// need not repeat it, and may not change its color (RFC 9862 section 4.1).
func keepPolicy(intent *Intent, l *lsp, r *pcep.LSPRequest) *pcep.Error {
	current := l.latest()
	intent.Extensions, intent.Color = current.Extensions, current.Color
	for _, a := range r.Associations {
		list := slices.DeleteFunc(slices.Clone(intent.Extensions.Associations), func(old pcep.Association) bool {
			return sameGroup(old, a) || old.Type == a.Type && (a.Type == pcep.AssociationSRPolicy || a.Type == pcep.AssociationJuniperSRPolicy)
		})
		if intent.Extensions.Associations = list; !a.Remove {
			intent.Extensions.Associations = append(list, a)
		}
	}
	if vendor := slices.DeleteFunc(slices.Clone(r.Vendor), func(v pcep.VendorInformation) bool { return v.Enterprise != pcep.EnterpriseCisco }); len(vendor) > 0 {
		intent.Extensions.Vendor = vendor
	}
	if r.LSP.Color != 0 {
		intent.Color = r.LSP.Color
	}
	if was, is := l.policy(current).Color, l.policy(*intent).Color; was != 0 && is != 0 && was != is {
		return pcep.Errorf(pcep.CodePolicyMismatch, "the color of %s is %d, not %d", l.Name, was, is)
	}
	return nil
}
