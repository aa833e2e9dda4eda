package lsp

import (
	"net/netip"
	"slices"
	"time"

	"golang.org/x/time/rate"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

type lsp struct {
	Record
	cfg *config.LSP // nil if PCE-initiated

	provisional bool     // PCE-initiated, and not yet accepted by the dataplane
	pending     []change // asked for and not yet tried, oldest first
	trying      int      // how many of pending the dataplane is trying
	reprogram   bool     // the dataplane lacks the current intent
	limiter     *rate.Limiter
	notBefore   time.Time // pending waits for the rate limit
	revertAfter time.Time // the configured path was unusable when last tried
	installed   Outcome
	lastRefusal string

	delegatedAt time.Time
	hurry       bool // the operator wants the best PCE now
	request     pathRequest
	member      *member // of the reoptimization that is running
	tornDown    bool    // by that

	report    *report // as last published
	sightings []*sighting

	standing standing
	queued   uint8
	wake     time.Time
	slot     int // in DB.timers, plus one
}

func (l *lsp) isInitiated() bool { return l.Creator != "" }

func (l *lsp) shutdown() bool { return l.cfg != nil && l.cfg.Shutdown }

// isDown is false until the dataplane has been asked.
func (l *lsp) isDown() bool { return !l.installed.Up && l.installed.Reason != "" }

// paths returns the paths that intent gives l.
func (l *lsp) paths(intent Intent) []pcep.Path {
	if intent.By == "" && l.cfg != nil {
		return []pcep.Path{{ERO: l.cfg.ERO()}}
	}
	return intent.Paths
}

func (l *lsp) hasPath() bool {
	return slices.ContainsFunc(l.paths(l.Intent), func(p pcep.Path) bool { return len(p.ERO) > 0 })
}

func (l *lsp) policy(intent Intent) pcep.SRPolicy {
	if l.cfg != nil {
		return pcep.SRPolicy{Color: l.cfg.Color, Endpoint: l.Endpoint, Preference: l.cfg.Preference}
	}
	return intent.Extensions.SRPolicy(intent.Color)
}

// source is the head-end's address in the endpoint's family.
func (db *DB) source(l *lsp) netip.Addr {
	switch id := db.cfg.RouterID; {
	case l.Source.IsValid():
		return l.Source
	case l.Endpoint.Is6() && db.cfg.IPv6RouterID.IsValid():
		return db.cfg.IPv6RouterID
	case l.Endpoint.Is6():
		return netip.AddrFrom16(id.As16())
	case id.Is4():
		return id
	}
	return netip.IPv4Unspecified()
}

// allocateID goes round the whole space before it uses a PLSP-ID again, and
// skips those of removed LSPs that some PCE has yet to hear of.
func (db *DB) allocateID() (pcep.PLSPID, bool) {
	if len(db.lsps) >= int(pcep.MaxPLSPID) {
		return 0, false
	}
	for {
		if db.lastID = db.lastID%pcep.MaxPLSPID + 1; db.lsps[db.lastID] == nil {
			return db.lastID, true
		}
	}
}

// insert enters an LSP that is new, restored or brought back.
func (db *DB) insert(l *lsp) {
	l.Removed, l.reprogram = false, !l.provisional
	db.lsps[l.ID], db.byName[l.Name] = l, l
	if l.isInitiated() {
		db.initiated++
	}
	db.holdings(l)[l.ID] = l
	db.toProgram.add(l)
	db.toReview.add(l)
	db.toPublish.add(l)
}

// holdings is the set that l belongs in by its holder.
func (db *DB) holdings(l *lsp) lspSet {
	if p := db.pce(l.Holder); p != nil {
		return p.held
	}
	return db.unheld
}

// remove takes an LSP out. Its record stays until no PCE's history needs it.
func (db *DB) remove(l *lsp) {
	for _, c := range l.pending {
		c.answer.settle(superseded)
	}
	db.cancelRequest(l)
	delete(db.holdings(l), l.ID)
	delete(db.byName, l.Name)
	for _, p := range db.pces {
		if p.session != nil {
			delete(p.session.refused, l.ID)
		}
	}
	if l.isInitiated() {
		db.initiated--
	}
	l.Removed, l.pending, l.installed = true, nil, Outcome{}
	db.timers.set(l, time.Time{})
	db.toProgram.add(l)
	db.changed(l)
}

// changed notes that l's record, and so perhaps its report, has changed.
func (db *DB) changed(l *lsp) {
	db.dirty[l.ID] = struct{}{}
	db.toPublish.add(l)
}
