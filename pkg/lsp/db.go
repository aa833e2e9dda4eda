// Package lsp is a PCC's LSP database, with delegation, timers and state
// synchronization. It does no I/O, reads no clock and starts no goroutine.
//
// One owner drives it in batches:
//
//  1. [DB.Advance] to the present, then feed it events: [DB.SessionUp],
//     [DB.Receive] and the like.
//  2. Program what [DB.Forwarding] returns and tell [DB.Installed], until
//     nothing is left.
//  3. Write what [DB.Commit] returns and tell [DB.Stored]. If that undid
//     requests, go back to 2.
//  4. Send what [DB.Outputs] returns.
//
// So whatever a PCE is told is already in the kernel and on disk. The next
// batch is due at the next event, or at [DB.Deadline].
package lsp

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

// DB is the database. PCEs are known by their configured names.
type DB struct {
	cfg                *config.Config
	born, now, started time.Time

	pces      []*pce // best first
	lsps      lspSet
	byName    map[string]*lsp
	unheld    lspSet
	initiated int
	census    [2]Census // configured, then initiated
	lastID    pcep.PLSPID
	timers    timerHeap
	run       *reoptimization
	epoch     int // counts the occasions to retry path requests

	toReview, toProgram, toPublish worklist

	policies         map[policyKey]*policy
	policyByID       map[pcep.PLSPID]*policy
	lastPolicy       pcep.PLSPID
	toSelect         []*policy
	protectionGroups map[groupKey][]*lsp
	unbound          map[*lsp]string // why a configured binding SID is not to be had
	bindings
	learning

	storage
	notices []Notice
}

type lspSet map[pcep.PLSPID]*lsp

// sorted makes every pass over a set repeatable.
func (s lspSet) sorted() []*lsp {
	list := make([]*lsp, 0, len(s))
	for _, id := range slices.Sorted(maps.Keys(s)) {
		list = append(list, s[id])
	}
	return list
}

// worklist is a queue that holds each LSP once.
type worklist struct {
	bit  uint8 // in lsp.queued
	list []*lsp
}

func (w *worklist) add(lsps ...*lsp) {
	for _, l := range lsps {
		if l.queued&w.bit == 0 {
			l.queued, w.list = l.queued|w.bit, append(w.list, l)
		}
	}
}

func (w *worklist) take() []*lsp {
	list := w.list
	w.list = nil
	for _, l := range list {
		l.queued &^= w.bit
	}
	return list
}

// New returns a database that carries on from stored, and keeps cfg, which
// must come from package config and not be changed.
func New(now time.Time, cfg *config.Config, stored State) *DB {
	db := &DB{
		cfg: cfg, born: now, now: now, started: now,
		lsps: lspSet{}, byName: map[string]*lsp{}, unheld: lspSet{},
		toReview: worklist{bit: 1}, toProgram: worklist{bit: 2}, toPublish: worklist{bit: 4},
		policies: map[policyKey]*policy{}, policyByID: map[pcep.PLSPID]*policy{}, protectionGroups: map[groupKey][]*lsp{},
		unbound: map[*lsp]string{}, bindings: bindings{bound: map[pcep.Binding][]*lsp{}, reserved: map[*lsp][]pcep.Binding{}}, learning: learning{learned: lspSet{}, stale: lspSet{}},
		storage: storage{dirty: map[pcep.PLSPID]struct{}{}},
	}
	db.restore(stored)
	return db
}

// Notice is something that an operator may want to know.
type Notice struct {
	Warning  bool
	PCE, LSP string // either may be empty
	Text     string
}

// Notices returns what happened since the last call.
func (db *DB) Notices() []Notice {
	notices := db.notices
	db.notices = nil
	return notices
}

func (db *DB) infof(p *pce, l *lsp, format string, args ...any) {
	n := Notice{Text: format}
	if len(args) > 0 {
		n.Text = fmt.Sprintf(format, args...)
	}
	if p != nil {
		n.PCE = p.Name
	}
	if l != nil {
		n.LSP = l.Name
	}
	db.notices = append(db.notices, n)
}

func (db *DB) warnf(p *pce, l *lsp, format string, args ...any) {
	db.infof(p, l, format, args...)
	db.notices[len(db.notices)-1].Warning = true
}

func (db *DB) pce(name string) *pce {
	for _, p := range db.pces {
		if p.Name == name {
			return p
		}
	}
	return nil
}
