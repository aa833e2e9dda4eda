package labpce

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

const answerTimeout = 10 * time.Second

// Verb is something that labpce can ask of a PCC.
type Verb string

// The verbs.
const (
	Create   Verb = "create"
	Update   Verb = "update"
	Delete   Verb = "delete"
	Return   Verb = "return"
	Adopt    Verb = "adopt"
	Request  Verb = "request"
	Resync   Verb = "resync"
	Overload Verb = "overload"
	Recover  Verb = "recover"
)

// Order is one request to a PCC.
type Order struct {
	Verb     Verb       `json:"verb"`
	PCC      netip.Addr `json:"pcc,omitzero"` // needed only if it is not obvious
	Name     string     `json:"name,omitempty"`
	Endpoint netip.Addr `json:"endpoint,omitzero"`
	Color    pcep.Color `json:"color,omitempty"`
	Paths    [][]string `json:"paths,omitempty"`
}

// waiter is an order that awaits its answer: by SRP-ID or, in the draft
// dialect, which has none, by LSP.
type waiter struct {
	srp    pcep.SRPID
	name   string
	marker bool
	answer chan answer
}

type answer struct {
	report pcep.Report
	err    error
}

func (p *pcc) resolve(a answer, matches func(*waiter) bool) {
	if i := slices.IndexFunc(p.waiters, matches); i >= 0 {
		p.waiters[i].answer <- a
		p.waiters = slices.Delete(p.waiters, i, i+1)
	}
}

func (p *pcc) reported(r pcep.Report) {
	p.resolve(answer{report: r}, func(w *waiter) bool {
		if w.srp == 0 {
			return w.name == r.LSP.Name && !r.LSP.Sync
		}
		return r.SRP != nil && r.SRP.ID == w.srp && w.marker == r.EndOfSync()
	})
}

func (p *pcc) refused(m *pcep.PCErr) {
	for _, g := range m.Groups {
		p.resolve(answer{err: fmt.Errorf("the PCC refused: %v", m)}, func(w *waiter) bool {
			return w.srp == 0 || slices.ContainsFunc(g.SRPs, func(srp pcep.SRP) bool { return srp.ID == w.srp })
		})
	}
}

// execute sends an order and waits for the PCC's answer.
func (s *Server) execute(ctx context.Context, o Order) (Outcome, error) {
	s.mu.Lock()
	p, m, w, err := s.prepare(o)
	if err != nil {
		s.mu.Unlock()
		return Outcome{}, err
	}
	session := p.session
	if w != nil {
		p.waiters = append(p.waiters, w)
		defer func() {
			s.mu.Lock()
			defer s.mu.Unlock()
			p.waiters = slices.DeleteFunc(p.waiters, func(other *waiter) bool { return other == w })
		}()
	}
	s.mu.Unlock()
	if err := session.Send(m); err != nil || w == nil {
		return Outcome{Message: "sent"}, err
	}
	select {
	case a := <-w.answer:
		return s.outcome(p.address, o, a)
	case <-session.Done():
		return Outcome{}, errors.New("the session ended before the PCC answered")
	case <-time.After(answerTimeout):
		return Outcome{}, fmt.Errorf("the PCC did not answer within %v", answerTimeout)
	case <-ctx.Done():
		return Outcome{}, ctx.Err()
	}
}

func (s *Server) outcome(address netip.Addr, o Order, a answer) (Outcome, error) {
	if a.err != nil {
		return Outcome{}, a.err
	}
	if o.Verb == Resync {
		return Outcome{Message: "synchronized"}, nil
	}
	l, code := lspView(address, a.report), a.report.LSP.Error
	// The drafts have one code for a refused update and an LSP that is down.
	refused := code == pcep.LSPErrorUnacceptable || code == pcep.LSPErrorInternal || code != 0 && s.cfg.Dialect == pcep.Draft
	switch {
	case a.report.LSP.Remove:
		return Outcome{Message: o.Name + " is removed"}, nil
	case o.Verb == Update && refused:
		return Outcome{}, fmt.Errorf("the PCC refused: %v; %s", code, l.summary())
	case o.Verb == Request && !l.Delegated:
		return Outcome{}, fmt.Errorf("the PCC denied control; %s", l.summary())
	}
	return Outcome{Message: l.summary(), LSP: &l}, nil
}

func (s *Server) choose(o Order) (*pcc, error) {
	var found []*pcc
	for _, p := range s.pccs {
		_, has := p.named(o.Name)
		if p.session != nil && (!o.PCC.IsValid() || o.PCC == p.address) && (has || o.Name == "" || o.Verb == Create) {
			found = append(found, p)
		}
	}
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return nil, errors.New("several PCCs could be meant; name one with --pcc")
	case o.Name == "" || o.Verb == Create:
		return nil, errors.New("no such PCC has a session; see 'labpce show pccs'")
	}
	return nil, fmt.Errorf("no connected PCC has reported an LSP named %q", o.Name)
}

func (s *Server) prepare(o Order) (*pcc, pcep.Message, *waiter, error) {
	p, err := s.choose(o)
	if err != nil {
		return nil, nil, nil, err
	}
	if code, ok := map[Verb]pcep.NotificationCode{Overload: pcep.NotifyOverloaded, Recover: pcep.NotifyNotOverloaded}[o.Verb]; ok {
		return p, &pcep.PCNtf{Groups: []pcep.NotificationGroup{{Notifications: []pcep.Notification{{Code: code}}}}}, nil, nil
	}
	if err := s.check(p, o); err != nil {
		return nil, nil, nil, err
	}
	r, err := s.request(p, o)
	if err != nil {
		return nil, nil, nil, err
	}
	w := &waiter{name: o.Name, marker: o.Verb == Resync, answer: make(chan answer, 1)}
	if s.cfg.Dialect == pcep.RFC {
		p.lastSRP++
		r.SRP.ID, w.srp = p.lastSRP, p.lastSRP
	}
	if o.Verb == Resync {
		p.expectAll()
	}
	if o.Verb == Create || o.Verb == Adopt || o.Verb == Delete {
		return p, &pcep.PCInitiate{Requests: []pcep.LSPRequest{r}}, w, nil
	}
	return p, &pcep.PCUpd{Requests: []pcep.LSPRequest{r}}, w, nil
}

func (s *Server) check(p *pcc, o Order) error {
	n, draft := p.session.Negotiated(), s.cfg.Dialect == pcep.Draft
	switch {
	case !slices.Contains([]Verb{Create, Update, Delete, Return, Adopt, Request, Resync}, o.Verb):
		return fmt.Errorf("unknown verb %q", o.Verb)
	case (o.Name == "") != (o.Verb == Resync):
		return errors.New("an LSP's name is needed, except to resync")
	case !n.Stateful():
		return errors.New("the session is stateless")
	case o.Verb == Resync && !n.Flags().Has(pcep.FlagTriggeredResync):
		return errors.New("triggered resynchronization was not negotiated")
	case draft && (o.Verb == Request || o.Color != 0):
		return errors.New("the draft dialect has no control requests and no colors")
	case len(o.Paths) > 1 && (!draft || o.Verb != Update):
		return errors.New("only an update in the draft dialect can have several paths")
	case !o.Endpoint.IsValid() && (o.Verb == Create || o.Verb == Adopt && draft):
		return errors.New("--endpoint is needed")
	}
	return nil
}

func (s *Server) request(p *pcc, o Order) (pcep.LSPRequest, error) {
	r := pcep.LSPRequest{SRP: &pcep.SRP{}, LSP: &pcep.LSP{Name: o.Name, Delegate: true, Administrative: true}}
	for _, words := range o.Paths {
		hops := make([]config.Hop, len(words))
		for i, word := range words {
			if err := hops[i].UnmarshalText([]byte(word)); err != nil {
				return r, fmt.Errorf("--path: %w", err)
			}
		}
		r.Paths = append(r.Paths, s.path(hops))
	}
	if known, ok := p.named(o.Name); ok && o.Verb != Create {
		r.LSP.PLSPID, r.LSP.Created = known.LSP.PLSPID, known.LSP.Created && s.cfg.Dialect == pcep.Draft
		if known.SRP != nil {
			r.SRP.SetupType = known.SRP.SetupType
		}
	}
	if len(r.Paths) == 0 && o.Verb != Delete && o.Verb != Adopt {
		r.Paths = []pcep.Path{{}}
	} else if len(r.Paths) > 0 && len(r.Paths[0].ERO) > 0 {
		if r.SRP.SetupType = pcep.SetupRSVP; r.Paths[0].ERO.IsSR() {
			r.SRP.SetupType = pcep.SetupSR
		}
	}
	if o.Endpoint.IsValid() {
		r.EndPoints = &pcep.EndPoints{Destination: o.Endpoint}
	}
	if o.Color != 0 {
		id := pcep.CandidatePathID{Origin: pcep.OriginPCEP, Originator: s.cfg.Listen.Addr(), Discriminator: uint32(p.lastSRP) + 1}
		policy := pcep.SRPolicy{Color: o.Color, Endpoint: o.Endpoint, Preference: pcep.DefaultPreference}
		r.Associations = []pcep.Association{policy.Association(cmp.Or(p.headEnd(), p.address), id)}
	}
	r.SRP.Remove, r.SRP.Control, r.LSP.Sync = o.Verb == Delete, o.Verb == Request, o.Verb == Resync
	r.LSP.Delegate = o.Verb != Return && o.Verb != Request && o.Verb != Resync
	return r, nil
}

// headEnd is the address that the PCC gives its LSPs, if it has reported any.
func (p *pcc) headEnd() netip.Addr {
	for _, report := range p.lsps {
		if id := report.LSP.Identifiers; id != nil && id.Sender.Is4() {
			return id.Sender
		}
	}
	return netip.Addr{}
}
