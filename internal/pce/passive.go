package pce

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/pccd/pccd/internal/pathcomp"
	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

// maxOpenRequests bounds a session's unanswered path requests.
const maxOpenRequests = 65536

// question is one path request, or a synchronized set.
type question struct {
	pcep.PCReq
	from *Session
	pcc  string // the identity of the head-end
	// If it has been relayed, where to and under which IDs.
	to  *Session
	ids map[pcep.RequestID]pcep.RequestID
}

// wanted reports whether an answer to the request would still be welcome.
func (q *question) wanted(id pcep.RequestID) bool { return !q.from.ended && q.from.open[id] == q }

func (q *question) abandoned() bool {
	return !slices.ContainsFunc(q.Requests, func(r pcep.PathRequest) bool { return q.wanted(r.RP.ID) })
}

func (q *question) close() {
	for _, r := range q.Requests {
		if q.wanted(r.RP.ID) {
			delete(q.from.open, r.RP.ID)
		}
	}
}

func (q *question) rps() (rps []pcep.RP) {
	for _, r := range q.Requests {
		rps = append(rps, pcep.RP{ID: r.RP.ID})
	}
	return rps
}

func (q *question) refuse(code pcep.ErrorCode) {
	q.close()
	for rps := range slices.Chunk(q.rps(), 1000) {
		q.from.send(&pcep.PCErr{Groups: []pcep.ErrorGroup{{RPs: rps, Errors: []pcep.ErrorObject{{Code: code}}}}})
	}
}

func (q *question) isGCO() bool { return slices.ContainsFunc(q.SVECs, pcep.SVEC.IsGCO) }

func (c *Core) asked(s *Session, m *pcep.PCReq) {
	ready, errs := s.collector.Add(c.cfg.GCO, c.now, m)
	if _, incomplete := s.collector.Deadline(c.cfg.GCO); incomplete && len(m.SVECs) > 0 {
		c.after(time.Duration(c.cfg.GCO.SyncTimer), func() {
			for _, m := range s.collector.Expire(c.cfg.GCO, c.now) {
				s.send(m)
			}
		})
	}
	for _, m := range errs {
		s.send(m)
	}
	for _, whole := range ready {
		if len(whole.SVECs) > 0 {
			c.take(&question{PCReq: *whole, from: s})
			continue
		}
		for i := range whole.Requests {
			c.take(&question{PCReq: pcep.PCReq{Requests: whole.Requests[i : i+1]}, from: s})
		}
	}
}

func (c *Core) take(q *question) {
	s, first := q.from, q.Requests[0]
	if s.pcc != nil {
		q.pcc = s.pcc.id
	} else if first.LSP != nil {
		q.pcc = first.LSP.SpeakerID
	}
	bad := slices.IndexFunc(q.Requests, func(r pcep.PathRequest) bool { return r.Err != nil })
	switch {
	case first.RP == nil:
		s.send(pcep.NewPCErr(first.Err.Code))
	case bad >= 0:
		q.refuse(q.Requests[bad].Err.Code)
	case q.pcc == "":
		q.refuse(pcep.ErrorCode(c.cfg.StateSync.CodePoints.SpeakerIDMissing))
	case len(s.open)+len(q.Requests) > maxOpenRequests:
		s.send(notification(pcep.Notification{Code: pcep.NotifyPCECancels}, q.rps()...))
	case len(q.SVECs) == 0 && s.open[first.RP.ID] != nil: // sent again (RFC 5440 section 7.4.1)
	default:
		for _, r := range q.Requests {
			s.open[r.RP.ID] = q
		}
		c.route(q)
	}
}

// route sends q to the PCE that is to compute it (section 3.6).
func (c *Core) route(q *question) {
	var to *peer
	// A set stays whole, and goes where its first request would. What this
	// PCE's own policy forbids is refused here.
	if q.from.pcc != nil && (!q.isGCO() || c.cfg.GCO.Enabled && c.allowsGCO(q.from.address)) {
		to = c.elect(c.subjectOfRequest(q.pcc, q.Requests[0]))
	}
	switch {
	case to == nil:
		c.answerHere(q)
	case to.up():
		c.relayQuestion(q, to.session)
	case c.cfg.StateSync.FailoverAfter == config.Never:
		q.close()
		for _, r := range q.Requests {
			q.from.send(&pcep.PCRep{Replies: []pcep.PathReply{{RP: replyRP(r), NoPath: &pcep.NoPath{Vector: pcep.NoPathUnavailable}}}})
		}
	default:
		c.held = append(c.held, q)
	}
}

// redirect routes again what was waiting for a peer.
func (c *Core) redirect() {
	held := c.held
	c.held = nil
	for _, q := range held {
		if !q.abandoned() {
			c.route(q)
		}
	}
}

func (c *Core) allowsGCO(address netip.Addr) bool {
	allow := c.cfg.GCO.Allow
	return len(allow) == 0 || slices.ContainsFunc(allow, func(p netip.Prefix) bool { return p.Contains(address) })
}

func (c *Core) requested(id string, r pcep.PathRequest) *lsp {
	if r.LSP == nil {
		return nil
	}
	return c.lookup(&pcep.LSP{SpeakerID: id, PLSPID: r.LSP.PLSPID})
}

func (c *Core) subjectOfRequest(id string, r pcep.PathRequest) subject {
	s := subject{headEnd: r.EndPoints.Source, associations: r.Associations}
	if l := c.requested(id, r); l != nil && s.associations == nil {
		s.associations = l.current.report.Associations
	}
	return s
}

func replyRP(r pcep.PathRequest) *pcep.RP { return &pcep.RP{ID: r.RP.ID, SetupType: r.RP.SetupType} }

func (c *Core) answerHere(q *question) {
	static := func(r pcep.PathRequest) int {
		return slices.IndexFunc(c.cfg.Paths, func(p StaticPath) bool { return p.Endpoint == r.EndPoints.Destination })
	}
	switch {
	case c.topology != nil && len(q.SVECs) > 0:
		c.questions[SetLane] = append(c.questions[SetLane], q)
	case c.topology != nil && static(q.Requests[0]) < 0:
		c.questions[RequestLane] = append(c.questions[RequestLane], q)
	case q.isGCO():
		q.refuse(pcep.CodeGCOUnsupported)
	default:
		m := &pcep.PCRep{}
		for _, r := range q.Requests {
			reply := pcep.PathReply{RP: replyRP(r)}
			if i := static(r); i < 0 {
				reply.NoPath = &pcep.NoPath{Vector: pcep.NoPathUnknownDestination}
			} else if path := c.path(c.cfg.Paths[i].Path); r.RP.SetupType == pcep.SetupSR && !path.ERO.IsSR() {
				reply.NoPath = &pcep.NoPath{}
			} else {
				reply.Paths = []pcep.Path{path}
			}
			m.Replies = append(m.Replies, reply)
		}
		c.reply(q, m)
		q.close()
	}
}

// path words hops for the dialect: the drafts know labels only as label subobjects.
func (c *Core) path(hops []config.Hop) (path pcep.Path) {
	for _, hop := range hops {
		if sr, ok := hop.Subobject.(pcep.SRSubobject); ok && sr.SID == pcep.SIDLabel && c.cfg.Dialect == pcep.Draft {
			hop.Subobject = pcep.LabelSubobject{CType: 1, Label: sr.Label}
		}
		path.ERO = append(path.ERO, hop.Subobject)
	}
	return path
}

func (c *Core) reply(q *question, m pcep.Message) {
	if m, ok := m.(*pcep.PCRep); ok && q.from.peer != nil {
		for i := range m.Replies {
			object := *cmp.Or(m.Replies[i].LSP, &pcep.LSP{})
			object.SpeakerID, m.Replies[i].LSP = q.pcc, &object
		}
	}
	q.from.send(m)
}

// answerJob takes the next set, or the next run of one PCC's requests.
func (c *Core) answerJob(lane Lane) *Job {
	const longestRun = 256
	var batch []*question
	for queue := &c.questions[lane]; len(*queue) > 0; *queue = (*queue)[1:] {
		q := (*queue)[0]
		if len(batch) > 0 && (lane == SetLane || len(batch) == longestRun || q.from != batch[0].from || q.pcc != batch[0].pcc) {
			break
		}
		if !q.abandoned() {
			batch = append(batch, q)
		}
	}
	if batch == nil {
		return nil
	}
	first := batch[0]
	all := pcep.PCReq{SVECs: first.SVECs}
	for _, q := range batch {
		all.Requests = append(all.Requests, q.Requests...)
	}
	topology, policy, headEnd := c.topology, c.cfg.GCO, pathcomp.PCC{}
	if p := c.pccs[first.pcc]; p != nil {
		headEnd = c.headEnd(p)
	}
	headEnd.Address = cmp.Or(headEnd.Address, first.Requests[0].EndPoints.Source)
	if first.from.peer != nil && c.allowsGCO(first.from.address) {
		policy.Allow = nil // the peer has judged its own PCC
	}
	_, known := c.snapshot()
	var (
		out   []pcep.Message
		notes []string
	)
	return &Job{
		Run: func() { out, notes = pathcomp.Answer(topology, policy, known, headEnd, &all) },
		finish: func() {
			for _, note := range notes {
				first.from.log.Info(Printable(note))
			}
			c.deliver(batch, out)
		},
	}
}

func (c *Core) deliver(batch []*question, out []pcep.Message) {
	s := batch[0].from
	for _, m := range out {
		if m, ok := m.(*pcep.PCRep); ok {
			m.Replies = slices.DeleteFunc(m.Replies, func(r pcep.PathReply) bool { return !slices.Contains(batch, s.open[r.RP.ID]) })
			for _, r := range m.Replies {
				if q := s.open[r.RP.ID]; len(q.SVECs) == 0 && len(r.Paths) > 0 {
					c.promise(c.requested(q.pcc, q.Requests[0]), q.Requests[0], r.Paths[0].ERO)
				}
			}
		}
		c.reply(batch[0], m)
	}
	for _, q := range batch {
		q.close()
	}
}

// promise holds a path's bandwidth until its PCC has had time to report it, so
// that the next request is not given the same.
func (c *Core) promise(l *lsp, r pcep.PathRequest, ero pcep.ERO) {
	if l == nil {
		return
	}
	path := &pcep.Path{ERO: ero, Attributes: r.Attributes}
	l.promised, l.endpoint = path, r.EndPoints.Destination
	c.after(answerTimeout, func() {
		if l.promised == path {
			l.promised = nil
			c.replan()
		}
	})
}
