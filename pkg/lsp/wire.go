package lsp

import (
	"encoding/binary"
	"sync"

	"github.com/pccd/pccd/pkg/pcep"
)

// wire is a report as RFC 8231 encodes it, with a further one for each path
// after the first. It takes a tenth of the memory of the decoded form, can be
// compared, and is the one stored format that cannot change.
type wire = string

// packing is the room that pack and unpack need.
type packing struct {
	message pcep.PCRpt
	srp     pcep.SRP
	object  pcep.LSP
	buffer  []byte
}

var packings = sync.Pool{New: func() any { return new(packing) }}

// pack fails only for what no message could hold. srp may be nil.
func pack(srp *pcep.SRP, object *pcep.LSP, extensions pcep.Extensions, paths []pcep.Path) (_ wire, err error) {
	p, _ := packings.Get().(*packing)
	defer packings.Put(p)
	first := pcep.Report{LSP: &p.object, Extensions: extensions, Paths: paths[:min(1, len(paths))]}
	if p.object = *object; srp != nil {
		p.srp, first.SRP = *srp, &p.srp
	}
	p.message.Reports = append(p.message.Reports[:0], first)
	for i := 1; i < len(paths); i++ {
		p.message.Reports = append(p.message.Reports, pcep.Report{LSP: &pcep.LSP{}, Paths: paths[i : i+1]})
	}
	p.buffer, err = pcep.RFC.Append(p.buffer[:0], &p.message)
	return wire(p.buffer), err
}

// unpack returns a report that always has an LSP object.
func unpack(w wire) pcep.Report { return unpackMessage(w, nil).Reports[0] }

// unpackMessage returns that as the one report of a message, in room unless that is nil.
func unpackMessage(w wire, room *pcep.ReportBuffer) (m *pcep.PCRpt) {
	p, _ := packings.Get().(*packing)
	defer packings.Put(p)
	p.buffer = append(p.buffer[:0], w...)
	for b := p.buffer; len(b) >= 4; {
		length := min(len(b), max(4, int(binary.BigEndian.Uint16(b[2:]))))
		var decoded pcep.Message
		if room != nil && m == nil {
			decoded, _ = room.Unmarshal(pcep.RFC, b[:length])
		} else {
			decoded, _ = pcep.RFC.Unmarshal(b[:length])
		}
		if next, ok := decoded.(*pcep.PCRpt); ok {
			rest := next.Reports
			if m == nil {
				m, next.Reports, rest = next, rest[:1], rest[1:]
			}
			for _, part := range rest {
				m.Reports[0].Paths = append(m.Reports[0].Paths, part.Paths...)
			}
		}
		b = b[length:]
	}
	if m == nil || m.Reports[0].LSP == nil {
		return &pcep.PCRpt{Reports: []pcep.Report{{LSP: &pcep.LSP{}}}}
	}
	return m
}

// digest is FNV-1a.
func digest(parts ...string) uint64 {
	sum := uint64(0xcbf29ce484222325)
	for _, part := range parts {
		for i := range len(part) {
			sum = (sum ^ uint64(part[i])) * 0x100000001b3
		}
	}
	return sum
}

// intent is an Intent with its Wire decoded.
type intent struct {
	Intent
	body
}

type body struct {
	Paths []pcep.Path
	// What a PCE-initiated LSP came with, to be reported back; for a configured
	// one, the status of its disjointness.
	Extensions pcep.Extensions
	Color      pcep.Color
	Bindings   []pcep.BindingTLV
}

func (b *body) pathsOnly() bool {
	return b.Color == 0 && len(b.Bindings)+len(b.Extensions.Associations)+len(b.Extensions.Vendor) == 0
}

// seal sets Wire from the rest, and reports whether that is small enough to keep.
func (i *intent) seal() bool {
	var err error
	i.Wire, err = pack(nil, &pcep.LSP{Color: i.Color, Bindings: i.Bindings}, i.Extensions, i.Paths)
	i.HasPath = hasPath(i.Paths)
	return err == nil && len(i.Wire) <= maxIntentBytes && len(i.Paths) <= maxPaths
}

// Decode returns Wire as a report.
func (i Intent) Decode() pcep.Report { return unpack(i.Wire) }

// intent costs nothing in the batch that set it, and a decoding after that.
func (l *lsp) intent() intent {
	switch {
	case l.decoded != nil:
		return intent{l.Intent, *l.decoded}
	case l.Wire == "":
		return intent{Intent: l.Intent}
	}
	r := l.Decode()
	return intent{l.Intent, body{r.Paths, r.Extensions, r.LSP.Color, r.LSP.Bindings}}
}
