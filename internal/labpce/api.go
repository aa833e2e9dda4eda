package labpce

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/pccd/pccd/internal/unixapi"
	"github.com/pccd/pccd/pkg/pcep"
)

// PCC describes a PCC that has connected.
type PCC struct {
	Address   netip.Addr     `json:"address"`
	State     string         `json:"state"`
	Sync      string         `json:"sync"`
	Syncing   bool           `json:"syncing"`
	DBVersion pcep.DBVersion `json:"db-version,omitempty"`
	LSPs      int            `json:"lsps"`
}

// LSP is an LSP as its PCC last reported it.
type LSP struct {
	PCC       netip.Addr  `json:"pcc"`
	Name      string      `json:"name"`
	PLSPID    pcep.PLSPID `json:"plsp-id"`
	Endpoint  netip.Addr  `json:"endpoint,omitzero"`
	Color     pcep.Color  `json:"color,omitempty"`
	State     string      `json:"state"`
	Delegated bool        `json:"delegated"`
	Initiated bool        `json:"initiated"`
	Path      []string    `json:"path"`
}

// Outcome is what came of an Order.
type Outcome struct {
	Message string `json:"message"`
	LSP     *LSP   `json:"lsp,omitempty"`
}

func (l LSP) summary() string {
	control := "not delegated"
	if l.Delegated {
		control = "delegated"
	}
	return fmt.Sprintf("%s is %s and %s, with path [%s]", l.Name, l.State, control, strings.Join(l.Path, ", "))
}

func lspView(pcc netip.Addr, r pcep.Report) LSP {
	o := r.LSP
	l := LSP{
		PCC: pcc, Name: o.Name, PLSPID: o.PLSPID, Color: r.SRPolicy(o.Color).Color,
		State: o.Operational.String(), Delegated: o.Delegate, Initiated: o.Created, Path: []string{},
	}
	if !pcep.ValidName(l.Name) {
		l.Name = fmt.Sprintf("%q", l.Name)
	}
	if o.Identifiers != nil {
		l.Endpoint = o.Identifiers.Endpoint
	}
	if len(r.Paths) > 0 {
		l.Path = r.Paths[max(0, slices.IndexFunc(r.Paths, func(p pcep.Path) bool { return p.RRO != nil }))].ERO.Strings()
	}
	return l
}

func (s *Server) routes() *http.ServeMux {
	mux := http.NewServeMux()
	unixapi.Handle(mux, "GET /v1/pccs", func(*http.Request, unixapi.None) ([]PCC, error) { return s.listPCCs(), nil })
	unixapi.Handle(mux, "GET /v1/lsps", func(*http.Request, unixapi.None) ([]LSP, error) { return s.listLSPs(), nil })
	unixapi.Handle(mux, "POST /v1/orders", func(r *http.Request, o Order) (Outcome, error) { return s.execute(r.Context(), o) })
	return mux
}

func (s *Server) listPCCs() []PCC {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := []PCC{}
	for _, address := range slices.SortedFunc(maps.Keys(s.pccs), netip.Addr.Compare) {
		p := s.pccs[address]
		v := PCC{Address: address, State: "down", Sync: p.sync, Syncing: p.syncing, DBVersion: p.version, LSPs: len(p.lsps)}
		if p.session != nil {
			v.State = "up"
		}
		list = append(list, v)
	}
	return list
}

func (s *Server) listLSPs() []LSP {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := []LSP{}
	for _, p := range s.pccs {
		for _, report := range p.lsps {
			list = append(list, lspView(p.address, report))
		}
	}
	slices.SortFunc(list, func(a, b LSP) int { return cmp.Or(a.PCC.Compare(b.PCC), cmp.Compare(a.PLSPID, b.PLSPID)) })
	return list
}
