package lsp

import "github.com/pccd/pccd/pkg/pcep"

// Reports are most of a burst's garbage, which costs more the larger the
// database is. So their room is reused, and new ones are not decoded again.

type outgoing struct {
	room   pcep.ReportBuffer
	number uint64 // among its session's messages
	next   *outgoing
}

// drafts holds a session's reports until they are written, and then their room.
type drafts struct {
	handedOut, written uint64 // messages of any kind
	first, last, free  *outgoing
}

func (d *drafts) unwritten() int { return int(d.handedOut - d.written) }

// take returns room for the message that has that many before it in this Output.
func (d *drafts) take(before int) *pcep.ReportBuffer {
	m := d.free
	if m == nil {
		m = new(outgoing)
	}
	d.free, m.next, m.number = m.next, nil, d.handedOut+uint64(before)
	if d.first == nil {
		d.first = m
	} else {
		d.last.next = m
	}
	d.last = m
	return &m.room
}

func (d *drafts) release(count int) {
	for d.written += uint64(count); d.first != nil && d.first.number < d.written; {
		m := d.first
		d.first = m.next
		*m, d.free = outgoing{next: d.free}, m
	}
}

// freshReports saves decoding the reports that were just built. It has room
// for the largest batch; beyond that, one PLSP-ID displaces another.
type freshReports struct {
	slots [2 * window]freshReport
	used  []pcep.PLSPID
}

type freshReport struct {
	report *report
	wire   wire
}

func (f *freshReports) slot(id pcep.PLSPID) *freshReport { return &f.slots[int(id)%len(f.slots)] }

func (f *freshReports) put(r *report, w wire) {
	const longest = 512 // they stay for as long as any PCE is behind
	if slot := f.slot(r.object.PLSPID); len(r.paths) == 1 && len(w) <= longest {
		if slot.report == nil {
			f.used = append(f.used, r.object.PLSPID)
		}
		*slot = freshReport{r, w}
	}
}

func (f *freshReports) get(st statement) *report {
	if st.lsp != nil && f.slot(st.lsp.ID).wire == st.wire {
		return f.slot(st.lsp.ID).report
	}
	return nil
}

func (f *freshReports) clear() {
	for _, id := range f.used {
		*f.slot(id) = freshReport{}
	}
	f.used = f.used[:0]
}

// draft returns st as a message in room, whose SRP and LSP objects may be changed.
func (db *DB) draft(room *pcep.ReportBuffer, st statement) *pcep.PCRpt {
	if r := db.fresh.get(st); r != nil {
		return room.Report(pcep.SRP{SetupType: r.setupType}, r.object, r.paths, r.extensions)
	}
	m := unpackMessage(st.wire, room)
	m.Reports[0].Err = nil
	return m
}
