package te

import (
	"slices"
	"time"
)

// solver is a Problem with what its searches share.
type solver struct {
	Problem
	deadline time.Time
	movable  []int
	classes  []class
	pairsOf  [][]Pair

	// By arc: the most that it may carry on the way, and the most and the
	// least at the end.
	room, limit, least []Bandwidth

	ideal       []Path // each demand's best path if it were alone
	idealProved bool
}

// Solve places as much bandwidth as it can, strongest priorities first, and
// then serves the objective.
func Solve(p Problem) Solution {
	deadline := time.Now().Add(p.TimeLimit)
	if !slices.ContainsFunc(p.Demands, func(d Demand) bool { return d.Shortest && !d.Fixed }) {
		return solveGently(p, deadline)
	}
	alone := solve(p.withoutPartners(), halfway(deadline))
	bound := p
	bound.Demands = slices.Clone(p.Demands)
	for i, path := range alone.Paths {
		if d := &bound.Demands[i]; d.Shortest && !d.Fixed && path != nil {
			d.Bounds[d.Optimize], d.Required = p.Graph.Cost(path, d.Optimize), true
		}
	}
	s := solveGently(bound, deadline)
	if s.Outcome != Solved {
		s = solveGently(p, deadline)
	}
	for i := range min(len(s.Paths), len(alone.Paths)) {
		d := &p.Demands[i]
		s.Shortest[i] = d.Shortest && s.Paths[i] != nil && p.Graph.Cost(s.Paths[i], d.Optimize) <= p.Graph.Cost(alone.Paths[i], d.Optimize)
	}
	s.Exact = s.Exact && alone.Exact
	return s
}

// withoutPartners is the problem as the Shortest demands are to see it.
func (p Problem) withoutPartners() Problem {
	p.Demands = slices.Clone(p.Demands)
	for i := range p.Demands {
		p.Demands[i].MakeBeforeBreak = false
	}
	for _, pair := range p.Pairs {
		if a, b := &p.Demands[pair.A], &p.Demands[pair.B]; a.Shortest != b.Shortest {
			a.Fixed, b.Fixed = a.Fixed || b.Shortest, b.Fixed || a.Shortest
		}
	}
	p.Pairs = nil
	return p
}

func halfway(deadline time.Time) time.Time { return deadline.Add(-time.Until(deadline) / 2) }

func solveGently(p Problem, deadline time.Time) Solution {
	if !p.Gentle || !slices.ContainsFunc(p.Demands, func(d Demand) bool { return !d.Fixed && len(d.Current) > 0 }) {
		return solve(p, deadline)
	}
	hitless := p
	hitless.Demands = slices.Clone(p.Demands)
	for i := range hitless.Demands {
		hitless.Demands[i].MakeBeforeBreak = true
	}
	s := solve(hitless, halfway(deadline))
	if s.Outcome == Solved && s.loss == (loss{}) {
		return s
	}
	rough := solve(p, deadline)
	if s.Outcome != Solved || rough.Outcome == Solved && rough.loss.compare(s.loss) < 0 {
		return rough
	}
	s.Exact = s.Exact && rough.Exact
	return s
}

func solve(p Problem, deadline time.Time) Solution {
	s := newSolver(p, deadline)
	if l := s.layoutOf(s.ideal); l.isIdeal() && s.idealProved {
		if l.score().loss[lossRequired] > 0 {
			return Solution{Outcome: NoSolution, Exact: true}
		}
		if _, ok := s.migrate(l.paths); ok {
			return s.solution(l.paths, true)
		}
	}
	best, failure := s.guess()
	x := s.newExact()
	if x != nil {
		best = x.optimize(best)
		if best == nil && failure == NoSolution && x.solvable() {
			failure = NoMigration
		}
	}
	proved := x != nil && !x.cut
	if best == nil {
		return Solution{Outcome: failure, Exact: proved}
	}
	return s.solution(best, proved)
}

// guess returns the heuristic's paths, or why it has none.
func (s *solver) guess() ([]Path, Outcome) {
	deadline := s.deadline
	if slices.ContainsFunc(s.movable, s.hitless) {
		s.deadline = halfway(deadline)
	}
	paths, failure := s.heuristic(false), NoSolution
	if s.deadline = deadline; paths != nil {
		if _, ok := s.migrate(paths); ok {
			return paths, Solved
		}
		failure = NoMigration
	}
	if !slices.ContainsFunc(s.movable, s.hitless) {
		return nil, failure
	}
	return s.heuristic(true), failure
}

func newSolver(p Problem, deadline time.Time) *solver {
	s := &solver{Problem: p, deadline: deadline, pairsOf: make([][]Pair, len(p.Demands)), idealProved: true}
	if s.Reserved == nil {
		s.Reserved = make([]Bandwidth, len(p.Graph.Arcs))
	}
	for _, arc := range p.Graph.Arcs {
		room, limit, least := arc.Capacity, arc.Capacity, Bandwidth(0)
		if room != Unlimited {
			booked := arc.Capacity * Bandwidth(100+p.Overbooking)
			room, limit, least = booked/100, booked/100, (arc.Capacity*Bandwidth(p.MinUtilization)+99)/100
			if p.MaxUtilization != 0 {
				limit = booked * Bandwidth(p.MaxUtilization) / 10000
			}
		}
		s.room, s.limit, s.least = append(s.room, room), append(s.limit, limit), append(s.least, least)
	}
	s.Pairs = slices.DeleteFunc(slices.Clone(p.Pairs), func(pair Pair) bool { return p.Demands[pair.A].Fixed && p.Demands[pair.B].Fixed })
	for _, pair := range s.Pairs {
		s.pairsOf[pair.A], s.pairsOf[pair.B] = append(s.pairsOf[pair.A], pair), append(s.pairsOf[pair.B], pair)
	}
	s.ideal = make([]Path, len(p.Demands))
	for d := range p.Demands {
		if !p.Demands[d].Fixed {
			s.movable, s.ideal[d] = append(s.movable, d), s.alone(d)
		}
	}
	s.classify()
	return s
}

// alone returns d's best path if no other demand existed.
func (s *solver) alone(d int) Path {
	demand := &s.Demands[d]
	weigh := s.usable(d, s.direct(d))
	p, proved := s.Graph.route(demand, weigh)
	s.idealProved = s.idealProved && proved
	current := Path(demand.Current)
	if s.Graph.Satisfies(demand, current) && !slices.ContainsFunc(current, func(a ArcID) bool { return weigh(a) == blocked }) &&
		s.terms(d, current).compare(s.terms(d, p)) < 0 {
		return current
	}
	return p
}

// usable blocks the arcs that d could not use even alone.
func (s *solver) usable(d int, weigh weigher) weigher {
	demand := &s.Demands[d]
	return func(a ArcID) float64 {
		if !s.Graph.admits(demand, a) || demand.Bandwidth > 0 && s.Reserved[a]+demand.Bandwidth > s.limit[a] {
			return blocked
		}
		return weigh(a)
	}
}

// Weights that keep a demand's terms in order, while a path costs less than perHop.
const (
	perHop     = 1 << 31
	perAvoided = 1 << 39
)

// direct weighs arcs as d's own terms do.
func (s *solver) direct(d int) weigher {
	demand := &s.Demands[d]
	hop := float64(perHop * count(s.Objective == MBC && demand.Bandwidth > 0))
	return func(a ArcID) float64 {
		return demand.avoidance(a) + hop + float64(s.Graph.Arcs[a].Costs[demand.Optimize])
	}
}

func (d *Demand) avoidance(a ArcID) float64 {
	return float64(perAvoided * count(d.Avoid != nil && d.Avoid[a]))
}

func (s *solver) late() bool { return time.Now().After(s.deadline) }

func (s *solver) solution(paths []Path, exact bool) Solution {
	l := s.layoutOf(paths)
	steps, _ := s.migrate(paths)
	return Solution{Exact: exact, Paths: l.paths, Shortest: make([]bool, len(paths)), Steps: steps, Load: l.load, loss: l.score().loss}
}

// OneAtATime gives each demand in turn its cheapest path that has room, as a
// PCE would that knows no better. It is the yardstick for Solve.
func OneAtATime(p Problem) Solution {
	p.Objective = MCC
	s := newSolver(p, time.Time{})
	l := s.newLayout(false)
	for _, d := range s.movable {
		l.set(d, l.find(d, s.direct(d), nil))
	}
	return Solution{Paths: l.paths, Load: l.load}
}
