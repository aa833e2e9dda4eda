package lsp

// Census counts LSPs.
type Census struct {
	Up, Down, Shutdown int
	Uncontrolled       int // of all those, meant to be delegated and not
}

// Total is the number of LSPs.
func (c Census) Total() int { return c.Up + c.Down + c.Shutdown }

// standing is what an LSP was last counted as.
type standing struct{ counted, up, shutdown, uncontrolled bool }

// Census returns the counts as of the last Commit.
func (db *DB) Census() (configured, initiated Census) { return db.census[0], db.census[1] }

func (db *DB) recount(l *lsp) {
	c := &db.census[0]
	if l.isInitiated() {
		c = &db.census[1]
	}
	c.add(l.standing, -1)
	l.standing = standing{
		counted: !l.Removed && !l.provisional, up: l.installed.Up, shutdown: l.shutdown() || l.AdminDown,
		uncontrolled: l.Holder == "" && !l.Revoked && (l.cfg == nil || l.cfg.Delegate),
	}
	c.add(l.standing, 1)
}

func (c *Census) add(s standing, n int) {
	switch {
	case !s.counted:
		return
	case s.up:
		c.Up += n
	case s.shutdown:
		c.Shutdown += n
	default:
		c.Down += n
	}
	if s.uncontrolled {
		c.Uncontrolled += n
	}
}
