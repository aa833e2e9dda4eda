package lsp

// Census counts the LSPs of each origin.
type Census struct {
	Configured, Initiated, OnDemand, BGP Count
}

// Total is the number of LSPs.
func (c Census) Total() int {
	return c.Configured.Total() + c.Initiated.Total() + c.OnDemand.Total() + c.BGP.Total()
}

// Count counts LSPs by state.
type Count struct {
	Up, Down, Shutdown int
	Uncontrolled       int // of all those, meant to be delegated and not
}

// Total is the number of LSPs.
func (c Count) Total() int { return c.Up + c.Down + c.Shutdown }

// standing is what an LSP was last counted as.
type standing struct {
	kind                       kind
	up, shutdown, uncontrolled bool
}

// kind is the field of a Census that an LSP counts in.
type kind uint8

const (
	uncounted kind = iota
	kindConfigured
	kindInitiated
	kindOnDemand
	kindBGP
)

func (l *lsp) kind() kind {
	switch was := l.standing.kind; {
	case l.Removed || l.provisional:
		return uncounted
	case l.isInitiated():
		return kindInitiated
	case !l.isLearned():
		return kindConfigured
	case was == kindOnDemand || was == kindBGP: // spares decoding it again
		return was
	case l.learned().Path == nil:
		return kindOnDemand
	}
	return kindBGP
}

// Census returns the counts as of the last Commit.
func (db *DB) Census() Census { return db.census }

func (db *DB) recount(l *lsp) {
	db.census.add(l.standing, -1)
	l.standing = standing{
		kind: l.kind(), up: l.installed.Up, shutdown: l.shutdown() || l.AdminDown,
		uncontrolled: l.Holder == "" && !l.Revoked && (l.cfg == nil || l.cfg.Delegate),
	}
	db.census.add(l.standing, 1)
}

func (c *Census) add(s standing, n int) {
	count := [...]*Count{kindConfigured: &c.Configured, kindInitiated: &c.Initiated, kindOnDemand: &c.OnDemand, kindBGP: &c.BGP}[s.kind]
	switch {
	case count == nil:
		return
	case s.up:
		count.Up += n
	case s.shutdown:
		count.Shutdown += n
	default:
		count.Down += n
	}
	if s.uncontrolled {
		count.Uncontrolled += n
	}
}
