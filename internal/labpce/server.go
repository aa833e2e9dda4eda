package labpce

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"

	"github.com/sirupsen/logrus"

	"github.com/pccd/pccd/internal/unixapi"
	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

// Server is a running labpce.
type Server struct {
	cfg Config
	log *logrus.Logger

	mu       sync.Mutex
	pccs     map[netip.Addr]*pcc
	sessions uint8
}

type pcc struct {
	replica
	address netip.Addr
	session *pcep.Session // nil while down
	opening bool
	lastSRP pcep.SRPID
	waiters []*waiter
}

// Run serves PCCs and the control socket until ctx is done.
func Run(ctx context.Context, cfg Config, log *logrus.Logger) error {
	listener, err := cfg.listenConfig().Listen(ctx, cfg.Listen)
	if err != nil {
		return err
	}
	control, err := unixapi.Listen(cfg.ControlSocket)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	s := &Server{cfg: cfg, log: log, pccs: map[netip.Addr]*pcc{}}
	defer unixapi.Serve(control, s.routes())()
	log.WithFields(logrus.Fields{"listen": listener.Addr(), "dialect": cfg.Dialect, "mode": cfg.Mode}).Info("labpce is listening")

	var workers sync.WaitGroup
	defer workers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		} else if err != nil {
			return err
		}
		workers.Go(func() { s.serve(ctx, conn) })
	}
}

func (s *Server) serve(ctx context.Context, conn net.Conn) {
	address := netip.MustParseAddrPort(conn.RemoteAddr().String()).Addr().Unmap()
	log := s.log.WithField("pcc", address)
	if s.cfg.TLS != nil {
		var err error
		if conn, err = pcep.StartTLS(ctx, conn, s.cfg.TLS.Config(true)); err != nil {
			log.Warnf("no session: %v", err)
			return
		}
	}
	p, cfg := s.admit(address)
	session, err := pcep.Establish(ctx, conn, cfg)
	if p != nil {
		s.mu.Lock()
		if p.session, p.opening = session, false; session != nil {
			p.begin(session.Negotiated())
			log.WithField("sync", p.sync).Info("session up")
		}
		s.mu.Unlock()
	}
	if err != nil {
		log.Warnf("no session: %v", err)
		return
	}
	defer context.AfterFunc(ctx, func() { session.Close(pcep.CloseNoExplanation, "labpce is stopping") })()
	for err == nil {
		var m pcep.Message
		if m, err = session.Receive(); err == nil {
			err = s.handle(log, p, session, m)
		}
	}
	session.Close(pcep.CloseNoExplanation, err.Error())
	s.mu.Lock()
	p.session = nil
	s.mu.Unlock()
	log.Warnf("session down: %v", err)
}

// admit returns no PCC for a second session, which the config then refuses.
func (s *Server) admit(address netip.Addr) (*pcc, pcep.SessionConfig) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.pccs[address]
	if p == nil {
		p = &pcc{address: address, replica: replica{lsps: map[pcep.PLSPID]pcep.Report{}}}
		s.pccs[address] = p
	}
	s.sessions++
	cfg := pcep.SessionConfig{Dialect: s.cfg.Dialect, Open: s.cfg.open(), Accept: acceptPCC}
	if cfg.Open.SID = s.sessions; p.session != nil || p.opening {
		cfg.Accept = func(*pcep.Open) *pcep.Error {
			return pcep.Errorf(pcep.CodeSecondSession, "%v has a session already", address)
		}
		return nil, cfg
	}
	if p.opening = true; s.cfg.DBVersion {
		cfg.Open.DBVersion = p.version
	}
	return p, cfg
}

func acceptPCC(open *pcep.Open) *pcep.Error {
	if open.SR != nil && !open.SR.Unlimited && open.SR.MSD == 0 {
		return pcep.Errorf(pcep.CodeZeroMSD, "the PCC can push no label") // RFC 8664 section 5.1
	}
	return nil
}

// handle returns an error if the session is to end.
func (s *Server) handle(log *logrus.Entry, p *pcc, session *pcep.Session, m pcep.Message) error {
	switch m := m.(type) {
	case *pcep.PCRpt:
		if err := s.takeReports(p, session.Negotiated(), m); err != nil {
			return errors.Join(err, session.Send(pcep.NewPCErr(err.Code)))
		}
	case *pcep.PCReq:
		for _, request := range m.Requests {
			if err := session.Send(s.compute(request)); err != nil {
				return err
			}
		}
	case *pcep.PCErr:
		log.Warnf("the PCC sent %v", m)
		s.mu.Lock()
		p.refused(m)
		s.mu.Unlock()
	}
	return nil
}

func (s *Server) takeReports(p *pcc, n pcep.Negotiated, m *pcep.PCRpt) *pcep.Error {
	if !n.Stateful() {
		return pcep.Errorf(pcep.CodeReportNotStateful, "the PCC sent a report")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, report := range m.Reports {
		if err := p.take(n, report); err != nil {
			return err
		}
		p.reported(report)
	}
	return nil
}

// compute answers from the static paths.
func (s *Server) compute(r pcep.PathRequest) pcep.Message {
	if r.Err != nil {
		m := pcep.NewPCErr(r.Err.Code)
		if r.RP != nil {
			m.Groups[0].RPs = []pcep.RP{*r.RP}
		}
		return m
	}
	reply := pcep.PathReply{RP: &pcep.RP{ID: r.RP.ID, SetupType: r.RP.SetupType}}
	if i := slices.IndexFunc(s.cfg.Paths, func(p StaticPath) bool { return p.Endpoint == r.EndPoints.Destination }); i < 0 {
		reply.NoPath = &pcep.NoPath{Vector: pcep.NoPathUnknownDestination}
	} else if path := s.path(s.cfg.Paths[i].Path); r.RP.SetupType == pcep.SetupSR && !path.ERO.IsSR() {
		reply.NoPath = &pcep.NoPath{}
	} else {
		reply.Paths = []pcep.Path{path}
	}
	return &pcep.PCRep{Replies: []pcep.PathReply{reply}}
}

// path words hops for the dialect: the drafts know labels only as label subobjects.
func (s *Server) path(hops []config.Hop) (path pcep.Path) {
	for _, hop := range hops {
		if sr, ok := hop.Subobject.(pcep.SRSubobject); ok && sr.SID == pcep.SIDLabel && s.cfg.Dialect == pcep.Draft {
			hop.Subobject = pcep.LabelSubobject{CType: 1, Label: sr.Label}
		}
		path.ERO = append(path.ERO, hop.Subobject)
	}
	return path
}
