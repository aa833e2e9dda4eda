package lsp

import (
	"slices"

	"github.com/pccd/pccd/pkg/pcep"
)

// lspSet holds LSPs by PLSP-ID. IDs are dense, so pages of them are smaller
// and faster than a map, and in order. The zero lspSet is empty.
type lspSet struct {
	pages []*page
	count int
	spare *page // an LSP that only passes through would cost a page
}

const pageSize = 64

type page [pageSize]*lsp

func (s *lspSet) get(id pcep.PLSPID) *lsp {
	if n := int(id / pageSize); n < len(s.pages) && s.pages[n] != nil {
		return s.pages[n][id%pageSize]
	}
	return nil
}

func (s *lspSet) add(l *lsp) {
	n := int(l.ID / pageSize)
	if s.pages = append(s.pages, make([]*page, max(0, n+1-len(s.pages)))...); s.pages[n] == nil {
		if s.pages[n], s.spare = s.spare, nil; s.pages[n] == nil {
			s.pages[n] = new(page)
		}
	}
	if s.pages[n][l.ID%pageSize] == nil {
		s.count++
	}
	s.pages[n][l.ID%pageSize] = l
}

func (s *lspSet) remove(id pcep.PLSPID) {
	if s.get(id) == nil {
		return
	}
	p := s.pages[id/pageSize]
	if p[id%pageSize], s.count = nil, s.count-1; *p == (page{}) {
		s.pages[id/pageSize], s.spare = nil, p
	}
}

func (s *lspSet) sorted() []*lsp {
	list := make([]*lsp, 0, s.count)
	for i := 0; len(list) < s.count; i++ {
		if p := s.pages[i]; p != nil {
			for _, l := range p {
				if l != nil {
					list = append(list, l)
				}
			}
		}
	}
	return list
}

// idSet is a set that is filled and emptied often.
type idSet struct {
	bits []uint64
	list []pcep.PLSPID
}

func (s *idSet) add(id pcep.PLSPID) {
	word, bit := int(id/64), uint64(1)<<(id%64)
	if s.bits = append(s.bits, make([]uint64, max(0, word+1-len(s.bits)))...); s.bits[word]&bit == 0 {
		s.bits[word], s.list = s.bits[word]|bit, append(s.list, id)
	}
}

func (s *idSet) sorted() []pcep.PLSPID {
	slices.Sort(s.list)
	return s.list
}

func (s *idSet) clear() {
	for _, id := range s.list {
		s.bits[id/64] = 0
	}
	s.list = recycle(s.list)
}

// worklist is a queue that holds each LSP once.
type worklist struct {
	bit  uint8 // in lsp.queued
	list []*lsp
}

func (w *worklist) has(l *lsp) bool { return l.queued&w.bit != 0 }

func (w *worklist) add(lsps ...*lsp) {
	for _, l := range lsps {
		if !w.has(l) {
			l.queued, w.list = l.queued|w.bit, append(w.list, l)
		}
	}
}

func (w *worklist) take() []*lsp { return w.takeUpTo(len(w.list)) }

func (w *worklist) takeUpTo(n int) []*lsp {
	n = min(n, len(w.list))
	list := w.list[:n:n]
	if w.list = w.list[n:]; len(w.list) == 0 {
		w.list = nil
	}
	for _, l := range list {
		l.queued &^= w.bit
	}
	return list
}

// recycle empties a list for the next batch, unless it is unusually long.
func recycle[T any](list []T) []T {
	if cap(list) > 4*commitSize {
		return nil
	}
	clear(list)
	return list[:0]
}
