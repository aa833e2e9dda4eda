package lsp

import (
	"cmp"
	"slices"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

// lookup finds an LSP as p knows it: one hidden from p does not exist.
func (db *DB) lookup(p *pce, id pcep.PLSPID) *lsp {
	if l := db.lsps.get(id); l != nil && !l.Removed && !l.provisional && p.inScope(l) {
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
	case r.LSP != nil && r.LSP.PCEAllocation && r.LSP.Bindings != nil:
		err = pcep.Errorf(pcep.CodePCECCNotAdvertised, "the PCE allocated a binding SID itself") // RFC 9604 section 8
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
func (l *lsp) latest() intent {
	if len(l.pending) > 0 {
		return l.pending[len(l.pending)-1].intent
	}
	return l.intent()
}

// carried is latest, perhaps without its paths, which saves most LSPs a decoding.
func (l *lsp) carried() intent {
	if l.pathsOnly && l.decoded == nil && len(l.pending) == 0 {
		return intent{Intent: l.Intent}
	}
	return l.latest()
}

// Bounds on what a PCE can have stored for one LSP.
const (
	maxPaths       = config.MaxSegmentLists
	maxIntentBytes = 4096
)

// intentOf checks what r asks for l against the RFCs and local policy.
func (db *DB) intentOf(p *pce, l *lsp, r *pcep.LSPRequest) (intent, *pcep.Error) {
	intent, latest := intent{Intent: Intent{By: p.Name, SetupType: r.SRP.SetupType}}, l.carried()
	intent.Paths = withoutRROs(r.Paths)
	for i := range r.Paths {
		if err := checkERO(p, r.Paths[i].ERO, r.SRP.SetupType); err != nil {
			return intent, err
		}
		intent.SetupType = setupTypeOf(r.Paths[i].ERO, intent.SetupType)
	}
	if err := db.checkColor(l, latest, r); err != nil {
		return intent, err
	}
	if err := checkMultipath(p, r.Paths); err != nil {
		return intent, err
	}
	if err := checkExtensions(r.Extensions); err != nil {
		return intent, err
	}
	var err *pcep.Error
	if intent.Extensions.Associations, err = checkDisjoint(l, r.Associations); err != nil {
		return intent, err
	}
	if l.isInitiated() {
		keepPolicy(&intent, latest, r)
		if err := cmp.Or(db.checkCandidate(l, latest, intent), db.checkProtection(l, intent)); err != nil {
			return intent, err
		}
	}
	// Restating the paths does not ask for a switch back.
	if latest.Prefer != 0 && sameAlternatives(l.latest().Paths, intent.Paths) {
		intent.Prefer = latest.Prefer
	}
	if intent.Drop = latest.Drop; r.LSP.Invalidation != nil && p.session.invalidation() {
		intent.Drop = r.LSP.Invalidation.Drop
	}
	if intent.Bindings = latest.Bindings; r.LSP.Bindings != nil {
		if intent.Bindings, err = db.requestedBindings(l, db.roleOf(l, intent, db.settingsOf(l, intent)).key, r.LSP.Bindings); err != nil {
			return intent, err
		}
	}
	if !intent.seal() {
		return intent, pcep.Errorf(pcep.CodeUnacceptable, "the request has more than %d paths or %d bytes to keep", maxPaths, maxIntentBytes)
	}
	return intent, db.checkStore()
}

func checkERO(p *pce, ero pcep.ERO, setup pcep.SetupType) *pcep.Error {
	is, local := setupTypeOf(ero, pcep.SetupRSVP), p.session.Local
	sr := is != pcep.SetupRSVP
	switch err := ero.Check(p.cfg.Policy.MaxSIDDepth); {
	case sr && len(local.SetupTypes) > 0 && !local.Supports(pcep.SetupSR):
		return pcep.Errorf(pcep.CodeUnsupportedPST, "Segment Routing is turned off for this PCE")
	case is == pcep.SetupSRv6 && (!p.session.SRv6() || setup == pcep.SetupSR):
		return pcep.Errorf(pcep.CodeSRv6NotAdvertised, "the path is SRv6, which was not negotiated or is not its path setup type")
	case len(ero) > 0 && setup != pcep.SetupRSVP && setup != is:
		return pcep.Errorf(pcep.CodeMismatchedPST, "the ERO is not of path setup type %d", setup)
	case err != nil && !sr:
		return &pcep.Error{Code: pcep.CodeUnacceptable, Detail: err.Detail} // RFC 8664's codes are for SR-EROs
	default:
		return err
	}
}

func checkMultipath(p *pce, paths []pcep.Path) *pcep.Error {
	unusable := func(path pcep.Path) bool {
		return path.Attrib == nil || path.Attrib.Reverse || path.Attrib.Color != 0 || path.Attrib.ZeroWeight
	}
	switch {
	case !slices.ContainsFunc(paths, func(path pcep.Path) bool { return path.Attrib != nil }):
	case slices.ContainsFunc(paths, unusable):
		return pcep.Errorf(pcep.CodeUnsupportedMultipath, "a path is in reverse, composite, of weight 0 or without its PATH-ATTRIB object")
	case len(paths) > 1 && !p.cfg.Capabilities.Multipath:
		return pcep.Errorf(pcep.CodeUnexpectedPathAttrib, "multipath is turned off for this PCE")
	case len(alternatives(paths)[0]) == 0:
		return pcep.Errorf(pcep.CodeUnacceptable, "every path is a backup")
	}
	return nil
}

// A policy association names a vendor's template. There is none here, but the path can do without.
var supportedAssociations = []pcep.AssociationType{
	pcep.AssociationProtection, pcep.AssociationDisjoint, pcep.AssociationPolicy, pcep.AssociationSRPolicy, pcep.AssociationJuniperSRPolicy,
}

func checkExtensions(x pcep.Extensions) *pcep.Error {
	policies := 0
	for _, a := range x.Associations {
		if !slices.Contains(supportedAssociations, a.Type) {
			return pcep.Errorf(pcep.CodeAssociationType, "association type %d is not supported", a.Type)
		}
		if a.Type == pcep.AssociationSRPolicy && !a.Remove {
			policies++
		} else if _, err := a.ProtectionGroup(); err != nil && a.Type == pcep.AssociationProtection {
			return err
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

// keepPolicy carries the color and the associations of a PCE-initiated LSP
// forward, as an update need not repeat them.
func keepPolicy(intent *intent, current intent, r *pcep.LSPRequest) {
	intent.Extensions, intent.Color = current.Extensions, current.Color
	for _, a := range r.Associations {
		list := slices.DeleteFunc(slices.Clone(intent.Extensions.Associations), func(old pcep.Association) bool {
			return sameGroup(old, a) || old.Type == a.Type && isSRPolicy(a)
		})
		if !a.Remove {
			list = append(list, a)
		}
		intent.Extensions.Associations = list
	}
	if vendor := slices.DeleteFunc(slices.Clone(r.Vendor), func(v pcep.VendorInformation) bool { return v.Enterprise != pcep.EnterpriseCisco }); len(vendor) > 0 {
		intent.Extensions.Vendor = vendor
	}
	if r.LSP.Color != 0 {
		intent.Color = r.LSP.Color
	}
}
