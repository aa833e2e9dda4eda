package agent

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/sirupsen/logrus"
	"golang.org/x/time/rate"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

const (
	// The longest wait is short, so that a PCE that is back within the
	// delegation timeout is found within it.
	firstRetry, longestRetry        = 500 * time.Millisecond, 5 * time.Second
	shortSession, freeShortSessions = 10 * time.Second, 5
	// maxBacklog is how much a PCE may have unanswered before we stop reading
	// and let TCP hold it back. A request counts 1, as do bytesPerUnit bytes.
	maxBacklog   = 16384
	bytesPerUnit = 256
)

// link keeps a session to one PCE. Its goroutines touch the loop's state only
// through events.
type link struct {
	agent   *Agent
	cfg     *config.PCE
	log     *logrus.Entry
	limiter *rate.Limiter
	cancel  context.CancelCauseFunc
	done    chan struct{}

	inFlight, backlog atomic.Int64
	resume            chan struct{}

	// Owned by the loop.
	history
	writer  *writer // while the session is up
	retryAt time.Time
}

// history outlives a link that is replaced.
type history struct {
	since    time.Time
	down     *pcep.DownError // why it is down, or last was
	sessions int
}

// syncLinks starts and stops links to match the configuration, and replaces
// those named in reset.
func (a *Agent) syncLinks(reset []string, why string) {
	old := a.links
	a.links = map[string]*link{}
	for i := range a.cfg.PCEs {
		cfg := &a.cfg.PCEs[i]
		l := old[cfg.Name]
		if l == nil || slices.Contains(reset, cfg.Name) {
			l = a.startLink(cfg, l, why)
		}
		l.limiter.SetLimit(rate.Limit(a.cfg.Limits.SessionRate))
		l.limiter.SetBurst(a.cfg.Limits.SessionBurst)
		a.links[cfg.Name] = l
	}
	for name, l := range old {
		if a.links[name] != l {
			l.log.Infof("session closed: %s", why)
			l.stop(why)
		}
	}
}

func (a *Agent) startLink(cfg *config.PCE, previous *link, why string) *link {
	ctx, cancel := context.WithCancelCause(context.Background())
	l := &link{
		agent: a, cfg: cfg, log: a.opts.Log.WithField("pce", cfg.Name), cancel: cancel,
		limiter: rate.NewLimiter(rate.Limit(a.cfg.Limits.SessionRate), a.cfg.Limits.SessionBurst),
		done:    make(chan struct{}), resume: make(chan struct{}, 1),
		history: history{since: time.Now()},
	}
	var pause time.Duration
	if previous != nil {
		l.sessions, l.down = previous.sessions, &pcep.DownError{Reason: pcep.DownLocal, Detail: why}
		if previous.writer != nil {
			pause = retryDelay(0)
		}
	}
	a.workers.Go(func() {
		defer close(l.done)
		// A PCE allows one session at a time, and needs a moment to see the last one end.
		if previous != nil {
			<-previous.done
		}
		select {
		case <-ctx.Done():
		case <-time.After(pause):
			l.run(ctx)
		}
	})
	return l
}

func (l *link) stop(why string) { l.cancel(errors.New(why)) }

// post runs f in the loop, unless the link has been replaced by then.
func (l *link) post(ctx context.Context, f func()) {
	_ = l.agent.post(ctx, event{run: func() { // it fails only once nobody is listening
		if l.agent.links[l.cfg.Name] == l {
			f()
		}
	}})
}

// retryDelay doubles with each failure, and is jittered so that routers do
// not return to a PCE in step.
func retryDelay(failures int) time.Duration {
	limit := min(longestRetry, firstRetry<<min(failures, 8))
	return limit/2 + rand.N(limit/2)
}

func (l *link) run(ctx context.Context) {
	failures, short := 0, 0
	for {
		began := time.Now()
		session, err := l.connect(ctx)
		if err == nil {
			err = l.serve(ctx, session)
		}
		reason := &pcep.DownError{Reason: pcep.DownLocal, Detail: err.Error()}
		errors.As(err, &reason)
		if session != nil {
			// Sessions that keep ending at once are backed off too.
			if short++; time.Since(began) > shortSession {
				short = 0
			}
			failures = max(0, short-freeShortSessions)
		}
		wait := retryDelay(failures)
		failures++
		l.post(ctx, func() { l.wentDown(reason, wait) })
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (l *link) wentDown(reason *pcep.DownError, retry time.Duration) {
	l.agent.db.SessionDown(l.cfg.Name)
	if l.writer != nil {
		l.log.Warnf("session down: %v", reason)
		l.since = time.Now()
	} else if l.down == nil || l.down.Reason != reason.Reason {
		l.log.Warnf("no session: %v", reason)
	}
	l.writer, l.down, l.retryAt = nil, reason, time.Now().Add(retry)
}

func (l *link) connect(ctx context.Context) (*pcep.Session, error) {
	conn, err := l.cfg.Dialer().Dial(ctx, l.cfg.Address, l.cfg.Port)
	if err != nil {
		return nil, err
	}
	cfg := pcep.SessionConfig{Dialect: l.cfg.Dialect}
	if err := l.agent.call(ctx, func() {
		cfg.Open = l.agent.db.Open(l.cfg.Name)
		cfg.Open.SID = uint8(l.sessions)
	}); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return pcep.Establish(ctx, conn, cfg)
}

// serve reads from a session until it ends.
func (l *link) serve(ctx context.Context, session *pcep.Session) error {
	defer context.AfterFunc(ctx, func() { session.Close(pcep.CloseNoExplanation, context.Cause(ctx).Error()) })()
	w := &writer{link: l, session: session, wake: make(chan struct{}, 1)}
	l.post(ctx, func() {
		l.writer, l.since, l.sessions = w, time.Now(), l.sessions+1
		l.log.WithField("capabilities", capabilities(session.Negotiated())).Info("session up")
		l.agent.db.SessionUp(l.cfg.Name, session.Negotiated())
	})
	w.workers.Go(func() { w.run(ctx) })
	defer w.workers.Wait()
	defer session.Close(pcep.CloseNoExplanation, "closed")
	for {
		before := session.Received()
		m, err := session.Receive()
		if err != nil {
			return err
		}
		requests := requestsIn(m)
		cost := int64(requests) + int64(min(session.Received()-before, 1<<16))/bytesPerUnit
		l.throttle(session, requests)
		l.inFlight.Add(cost)
		l.post(ctx, func() {
			l.agent.db.Receive(l.cfg.Name, m)
			l.inFlight.Add(-cost)
			l.setBacklog(l.agent.db.Backlog(l.cfg.Name))
		})
	}
}

func requestsIn(m pcep.Message) int {
	switch m := m.(type) {
	case *pcep.PCUpd:
		return len(m.Requests)
	case *pcep.PCInitiate:
		return len(m.Requests)
	case *pcep.PCRep:
		return len(m.Replies)
	}
	return 1
}

// throttle delays requests rather than drop them: each must be answered.
func (l *link) throttle(session *pcep.Session, requests int) {
	for requests > 0 {
		n := min(requests, l.limiter.Burst())
		reservation := l.limiter.ReserveN(time.Now(), n)
		if !reservation.OK() {
			continue // a reload has just lowered the burst
		}
		if requests -= n; reservation.Delay() > 0 {
			select {
			case <-time.After(reservation.Delay()):
			case <-session.Done():
				return
			}
		}
	}
	for l.inFlight.Load()+l.backlog.Load() >= maxBacklog {
		select {
		case <-l.resume:
		case <-session.Done():
			return
		}
	}
}

func (l *link) setBacklog(owed int) {
	l.backlog.Store(int64(owed))
	signal(l.resume)
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
