package lsp

import (
	"fmt"
	"iter"
)

// Notice is something that an operator may want to know.
type Notice struct {
	Warning  bool
	PCE, LSP string // either may be empty
	Text     string
}

type notice struct {
	pce     *pce
	lsp     *lsp
	text    string
	warning bool
}

const noticesPerPage = 1024

// Notices returns what happened since the last call, to be read once, before
// the database is next used.
func (db *DB) Notices() iter.Seq[Notice] {
	pages := db.notices
	db.notices = nil
	return func(yield func(Notice) bool) {
		for i, page := range pages {
			for _, n := range page {
				if !yield(n.export()) {
					return
				}
			}
			if pages[i] = nil; i == len(pages)-1 && db.notices == nil {
				db.notices = [][]notice{recycle(page)}
			}
		}
	}
}

func (n notice) export() Notice {
	out := Notice{Warning: n.warning, Text: n.text}
	if n.pce != nil {
		out.PCE = n.pce.Name
	}
	if n.lsp != nil {
		out.LSP = n.lsp.Name
	}
	return out
}

func (db *DB) notify(n notice) {
	if last := len(db.notices) - 1; last < 0 || len(db.notices[last]) == noticesPerPage {
		db.notices = append(db.notices, make([]notice, 0, noticesPerPage))
	}
	page := &db.notices[len(db.notices)-1]
	*page = append(*page, n)
}

func (db *DB) info(p *pce, l *lsp, text string) { db.notify(notice{p, l, text, false}) }

func (db *DB) warn(p *pce, l *lsp, text string) { db.notify(notice{p, l, text, true}) }

func (db *DB) infof(p *pce, l *lsp, format string, args ...any) {
	db.info(p, l, fmt.Sprintf(format, args...))
}

func (db *DB) warnf(p *pce, l *lsp, format string, args ...any) {
	db.warn(p, l, fmt.Sprintf(format, args...))
}
