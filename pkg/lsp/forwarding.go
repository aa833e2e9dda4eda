package lsp

import (
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/pccd/pccd/pkg/pcep"
)

// Forwarding is what the dataplane should hold for one LSP.
type Forwarding struct {
	ID     pcep.PLSPID
	Remove bool
	// Try means that if there are paths and none can be installed, the
	// dataplane must keep what it had and answer with a Refusal.
	Try      bool
	Paths    []pcep.ERO // the first that works is to be used
	Prefixes []netip.Prefix
	// Preference ranks LSPs that want the same prefix; among equals the
	// lowest ID wins.
	Preference uint64
}

// Outcome is what the dataplane holds for one LSP.
type Outcome struct {
	ID      pcep.PLSPID
	Refusal *pcep.Error // if set, the rest is ignored
	Up      bool
	Reason  string       // why it is down
	Path    int          // the one in use
	SIDs    []pcep.Label // that path as labels
}

// change is an intent that waits for the dataplane's word.
type change struct {
	intent     Intent
	answer     *answer // nil for a path reply or a revert
	member     *member // set for a step of a reoptimization
	why        string  // for a revert
	initiation bool    // a failure is a PCErr, not a report
	// samePath takes the path from whatever the changes before it leave.
	samePath bool
}

func (db *DB) propose(l *lsp, c change) {
	l.pending = append(l.pending, c)
	db.toProgram.add(l)
}

// Forwarding returns the next changes for the dataplane. Installed must be
// given an Outcome for each before Forwarding is called again.
func (db *DB) Forwarding() []Forwarding {
	db.runReviews()
	var list []Forwarding
	for _, l := range db.toProgram.take() {
		if err := db.checkStore(); err != nil {
			db.failRequests(l, err)
		}
		switch {
		case l.Removed:
			list = append(list, Forwarding{ID: l.ID, Remove: true})
		case l.reprogram:
			// First, so that a refused change has this to fall back on.
			f := db.forwarding(l, l.Intent)
			if l.reprogram = false; l.tornDown {
				f.Paths = nil
			}
			list = append(list, f)
			db.toProgram.add(l)
		case len(l.pending) > 0 && db.withinRate(l):
			f := db.forwarding(l, l.nextTrial())
			f.Try = true
			list = append(list, f)
		}
	}
	return list
}

// nextTrial returns the last intent that can be tried yet. Those before it do
// not matter, as each update is complete (RFC 8231 section 6.2).
func (l *lsp) nextTrial() Intent {
	for l.trying = 1; l.trying < len(l.pending) && !l.pending[l.trying].samePath; {
		l.trying++
	}
	c := &l.pending[l.trying-1]
	if !c.samePath {
		return c.intent
	}
	asked := c.intent.Paths
	c.intent.Paths, c.intent.SetupType = slices.Clone(l.paths(l.Intent)), l.SetupType
	if paths := c.intent.Paths; len(paths) > 0 {
		if len(asked) > 0 {
			paths[0].Attributes = asked[0].Attributes
		}
		if paths[0].ERO.IsSR() {
			c.intent.SetupType = pcep.SetupSR
		}
	}
	return c.intent
}

// withinRate reports whether l has a token, or has it woken when there is one.
func (db *DB) withinRate(l *lsp) bool {
	limits := db.cfg.Limits
	// What a PCE asked for before it gave l back cannot wait for another's turn.
	if first := l.pending[0].answer; l.provisional || l.member != nil || first != nil && first.pce.Name != l.Holder {
		return true
	}
	if l.limiter == nil || l.limiter.Limit() != rate.Limit(limits.LSPRate) || l.limiter.Burst() != limits.LSPBurst {
		l.limiter = rate.NewLimiter(rate.Limit(limits.LSPRate), limits.LSPBurst)
	}
	if l.notBefore = zeroTime; l.limiter.TokensAt(db.now) >= 1 {
		return true
	}
	wait := (1 - l.limiter.TokensAt(db.now)) / float64(limits.LSPRate)
	l.notBefore = db.now.Add(time.Duration(wait*float64(time.Second)) + time.Microsecond)
	db.schedule(l)
	return false
}

func (db *DB) forwarding(l *lsp, intent Intent) Forwarding {
	policy, hostRoute := l.policy(intent), db.cfg.Dataplane.HostRoute
	f := Forwarding{ID: l.ID}
	if l.cfg != nil {
		hostRoute, f.Prefixes, f.Preference = l.cfg.HostRoute, append(f.Prefixes, l.cfg.Steer...), 1 // wins a tie
	}
	// Every rule that matches adds its prefixes; of the rest, the first word counts.
	for i := len(db.cfg.Steering) - 1; i >= 0 && l.cfg == nil; i-- {
		if rule := db.cfg.Steering[i]; rule.Matches(l.Name, l.Endpoint, policy.Color) {
			if f.Prefixes = append(f.Prefixes, rule.Steer...); rule.HostRoute != nil {
				hostRoute = *rule.HostRoute
			}
			if rule.Preference != nil {
				policy.Preference = *rule.Preference
			}
		}
	}
	if hostRoute && l.Endpoint.IsGlobalUnicast() {
		f.Prefixes = append(f.Prefixes, netip.PrefixFrom(l.Endpoint, l.Endpoint.BitLen()))
	}
	slices.SortFunc(f.Prefixes, netip.Prefix.Compare)
	f.Prefixes, f.Preference = slices.Compact(f.Prefixes), f.Preference|uint64(policy.Preference)<<1
	if !l.shutdown() && !intent.AdminDown {
		for _, path := range l.paths(intent) {
			f.Paths = append(f.Paths, path.ERO)
		}
	}
	return f
}

// Installed takes the dataplane's answers to Forwarding, and its news of any
// other LSP.
func (db *DB) Installed(outcomes []Outcome) {
	for _, o := range outcomes {
		l := db.lsps[o.ID]
		if l == nil || l.Removed {
			continue
		}
		if l.trying > 0 {
			if o.Refusal != nil {
				db.changeRefused(l, o.Refusal)
				continue
			}
			db.changeMade(l)
		}
		was := l.installed
		if l.installed = o; !o.Up && !l.tornDown && (was.Up || l.hasPath() && was.Reason != o.Reason) {
			db.warnf(nil, l, "down: %s", db.downReason(l))
		} else if o.Up && !was.Up {
			db.infof(nil, l, "up on %v", l.paths(l.Intent)[o.Path].ERO)
		}
		db.toPublish.add(l)
		db.toReview.add(l)
	}
}

// changeRefused falls back on the request before, which would have been made
// had the two come further apart.
func (db *DB) changeRefused(l *lsp, err *pcep.Error) {
	c := l.pending[l.trying-1]
	l.pending, l.trying = slices.Delete(l.pending, l.trying-1, l.trying), 0
	switch {
	case c.answer != nil:
		db.failAll([]change{c}, err)
	case c.member != nil:
		c.member.refusal = err
	case c.intent.Computed:
		db.requestFailed(l, "the computed path cannot be used: "+err.Detail)
	default:
		db.revertRefused(l, c.why, err)
	}
	if l.provisional {
		db.remove(l)
	}
	db.toProgram.add(l)
}

func (db *DB) changeMade(l *lsp) {
	made, before, created := slices.Clip(l.pending[:l.trying]), l.Intent, l.provisional
	c := made[len(made)-1]
	for _, overtaken := range made[:len(made)-1] {
		overtaken.answer.settle(superseded)
	}
	c.answer.settle(successful)
	l.Intent, l.pending, l.trying, l.provisional = c.intent, l.pending[l.trying:], 0, false
	if len(l.pending) > 0 {
		db.toProgram.add(l)
	} else {
		l.pending = nil
	}
	if l.limiter != nil {
		l.limiter.AllowN(db.now, 1) // refusals cost no token, or answers would wait behind them
	}
	l.lastRefusal, l.revertAfter, l.tornDown = "", zeroTime, false
	db.changed(l)
	switch {
	case created:
		db.infof(c.answer.pce, l, "created by the PCE")
	case c.answer != nil:
		db.infof(c.answer.pce, l, "updated by the PCE: %v", l.firstERO())
	case c.member != nil && db.run.undoing:
		db.warnf(nil, l, "moved back, as the reoptimization failed")
	case c.member != nil:
		db.infof(db.run.pce, l, "set up at step %d of a reoptimization: %v", c.member.order.Setup, l.firstERO())
	case c.intent.Computed:
		db.infof(db.pce(l.By), l, "path computed: %v", l.firstERO())
	default:
		db.warnf(nil, l, "reverted to the configured path, as %s", c.why)
	}
	if c.answer == nil {
		return
	}
	db.undo = append(db.undo, func() {
		if l.Intent, l.reprogram, l.provisional = before, true, created; created && !l.Removed {
			db.remove(l)
		}
		db.toProgram.add(l)
		db.failAll(made, db.checkStore())
	})
}

func (l *lsp) firstERO() pcep.ERO {
	if paths := l.paths(l.Intent); len(paths) > 0 {
		return paths[0].ERO
	}
	return nil
}

func (db *DB) failAll(changes []change, err *pcep.Error) {
	for _, c := range changes {
		switch {
		case c.answer == nil:
		case c.initiation:
			db.refuseAs(c.answer, err, failed)
		default:
			db.refuseUpdate(c.answer, err, failed)
		}
	}
}

// failRequests refuses what PCEs have queued for l.
func (db *DB) failRequests(l *lsp, err *pcep.Error) {
	db.failAll(l.pending, err)
	l.pending = slices.DeleteFunc(l.pending, func(c change) bool { return c.answer != nil })
}
