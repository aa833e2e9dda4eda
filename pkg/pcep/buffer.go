package pcep

// ReportBuffer is room for a PCRpt of one report with one path, which spares
// most of the allocations of decoding it. The zero ReportBuffer is ready.
type ReportBuffer struct {
	message     PCRpt
	reports     [1]Report
	paths       [1]Path
	srp         SRP
	lsp         LSP
	identifiers LSPIdentifiers
}

// Unmarshal is [Dialect.Unmarshal], for any message. The result is valid until
// the buffer is next used.
func (r *ReportBuffer) Unmarshal(d Dialect, b []byte) (Message, error) {
	return asError(d.unmarshal(room{&r.message, r.reports[:0], r.paths[:0], &r.srp, &r.lsp, &r.identifiers}, b))
}

// Report returns a message of one report, valid until the buffer is next used.
func (r *ReportBuffer) Report(srp SRP, object LSP, paths []Path, extensions Extensions) *PCRpt {
	r.srp, r.lsp = srp, object
	r.reports[0] = Report{SRP: &r.srp, LSP: &r.lsp, Paths: paths, Extensions: extensions}
	r.message = PCRpt{Reports: r.reports[:]}
	return &r.message
}

// room is what a decoder has left of a ReportBuffer.
type room struct {
	message     *PCRpt
	reports     []Report
	paths       []Path
	srp         *SRP
	lsp         *LSP
	identifiers *LSPIdentifiers
}

// place puts v in a part of the room, which is then used up, or else on the heap.
func place[T any](part **T, v T) *T {
	p := *part
	if *part = nil; p == nil {
		p = new(T)
	}
	*p = v
	return p
}
