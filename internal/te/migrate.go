package te

import (
	"math/bits"
	"slices"
)

// Action is what a step of a migration does to an LSP.
type Action uint8

// The actions.
const (
	// Move sets the new path up and then removes the old one. Where both use a
	// link they share their bandwidth.
	Move Action = iota
	Remove
	SetUp
)

// Step is one change of a migration. No step adds load to a link beyond its
// capacity with overbooking. A demand that does not change has none.
type Step struct {
	Demand int
	Action Action
	Stage  int // steps of one stage can be taken in any order
}

const (
	// With this many LSPs to move, every order and every choice of LSPs to break is tried.
	maxExactMoves = 8
	// Beyond it, the search for an order gives up after this many dead ends.
	maxDeadEnds = 1 << maxExactMoves
)

// hitless reports whether d's old path must stay until its new one is up.
func (s *solver) hitless(d int) bool {
	return s.Demands[d].MakeBeforeBreak && !s.Demands[d].Fixed && len(s.Demands[d].Current) > 0
}

// growth is what d adds to an arc of its new path while the old one stands.
func (d *Demand) growth(a ArcID) Bandwidth {
	if slices.Contains(d.Current, a) {
		return max(0, d.Bandwidth-d.Held)
	}
	return d.Bandwidth
}

// transitLoad is the load with the old and new paths of all hitless demands.
func (s *solver) transitLoad(paths []Path) []Bandwidth {
	load := slices.Clone(s.Reserved)
	for _, d := range s.movable {
		if demand := &s.Demands[d]; s.hitless(d) {
			add(load, demand.Current, demand.Held)
			for _, a := range paths[d] {
				load[a] += demand.growth(a)
			}
		}
	}
	return load
}

func add(load []Bandwidth, arcs []ArcID, b Bandwidth) {
	for _, a := range arcs {
		load[a] += b
	}
}

// migration is a search for an order of steps.
type migration struct {
	*solver
	paths []Path
	load  []Bandwidth
	steps []Step
}

// migrate orders the steps to paths, which fit, and breaks as few LSPs as it can.
func (s *solver) migrate(paths []Path) (steps []Step, ok bool) {
	m := &migration{solver: s, paths: paths, load: slices.Clone(s.Reserved)}
	for _, d := range s.movable {
		add(m.load, s.Demands[d].Current, s.Demands[d].Held)
	}
	before := slices.Clone(m.load)
	var moving, fresh []int
	for _, d := range s.movable {
		switch demand := &s.Demands[d]; {
		case len(demand.Current) == 0 && paths[d] != nil:
			fresh = append(fresh, d)
		case len(demand.Current) == 0:
		case paths[d] == nil:
			m.take(d, Remove)
		case !slices.Equal(paths[d], demand.Current) || demand.Held != demand.Bandwidth:
			moving = append(moving, d)
		}
	}
	if !m.order(moving) {
		return nil, false
	}
	// What is set up last always fits, since the end state does.
	for _, step := range m.steps {
		if step.Action == Remove && paths[step.Demand] != nil {
			m.take(step.Demand, SetUp)
		}
	}
	for _, d := range fresh {
		m.take(d, SetUp)
	}
	m.stage(before)
	return m.steps, true
}

func (m *migration) take(d int, action Action) {
	m.steps = append(m.steps, Step{Demand: d, Action: action})
	m.apply(d, action, 1)
}

func (m *migration) apply(d int, action Action, sign Bandwidth) {
	if action != SetUp {
		add(m.load, m.Demands[d].Current, -sign*m.Demands[d].Held)
	}
	if action != Remove {
		add(m.load, m.paths[d], sign*m.Demands[d].Bandwidth)
	}
}

func (m *migration) rewind(length int) {
	for _, step := range m.steps[length:] {
		m.apply(step.Demand, step.Action, -1)
	}
	m.steps = m.steps[:length]
}

// obstacle returns an arc that has no room for d's move.
func (m *migration) obstacle(d int, load []Bandwidth) ArcID {
	for _, a := range m.paths[d] {
		if growth := m.Demands[d].growth(a); growth > 0 && load[a]+growth > m.room[a] {
			return a
		}
	}
	return noArc
}

func (m *migration) order(moving []int) bool {
	start := len(m.steps)
	if len(moving) > maxExactMoves && m.greedily(moving) {
		return true
	}
	try := func(broken func(i int) bool) bool {
		m.rewind(start)
		var rest []int
		for i, d := range moving {
			if broken(i) && !m.hitless(d) {
				m.take(d, Remove)
			} else {
				rest = append(rest, d)
			}
		}
		return m.moveAll(rest, make([]byte, len(rest)), map[string]bool{})
	}
	// Breaking all that may be broken leaves the most room.
	if ok := try(func(int) bool { return true }); !ok || len(moving) > maxExactMoves {
		return ok
	}
	for size := 0; ; size++ {
		for set := range uint(1) << len(moving) {
			if bits.OnesCount(set) == size && try(func(i int) bool { return set>>i&1 != 0 }) {
				return true
			}
		}
	}
}

// moveAll searches depth first; the load depends only on which have moved.
func (m *migration) moveAll(list []int, moved []byte, deadEnds map[string]bool) bool {
	if !slices.Contains(moved, 0) {
		return true
	}
	if deadEnds[string(moved)] {
		return false
	}
	for i, d := range list {
		if moved[i] == 0 && len(deadEnds) < maxDeadEnds && m.obstacle(d, m.load) == noArc {
			m.take(d, Move)
			if moved[i] = 1; m.moveAll(list, moved, deadEnds) {
				return true
			}
			moved[i] = 0
			m.rewind(len(m.steps) - 1)
		}
	}
	deadEnds[string(moved)] = true
	return false
}

// greedily moves whatever fits, and when nothing does, breaks the LSP that is
// in the way of the most.
func (m *migration) greedily(moving []int) bool {
	for left := slices.Clone(moving); len(left) > 0; {
		before, wanted := len(left), map[ArcID]int{}
		left = slices.DeleteFunc(left, func(d int) bool {
			a := m.obstacle(d, m.load)
			if wanted[a]++; a == noArc {
				m.take(d, Move)
			}
			return a == noArc
		})
		if len(left) < before {
			continue
		}
		victim, most := -1, -1
		for i, d := range left {
			blocks := 0
			for _, a := range m.Demands[d].Current {
				blocks += wanted[a]
			}
			if blocks > most && !m.hitless(d) {
				victim, most = i, blocks
			}
		}
		if victim < 0 {
			return false
		}
		m.take(left[victim], Remove)
		left = slices.Delete(left, victim, victim+1)
	}
	return true
}

// stage groups neighbouring steps that need no room from each other.
func (m *migration) stage(load []Bandwidth) {
	m.load = load
	worst, stage := slices.Clone(load), 0
	for i := range m.steps {
		step := &m.steps[i]
		if i > 0 && (step.Action != m.steps[i-1].Action || step.Action == Move && m.obstacle(step.Demand, worst) != noArc) {
			stage++
			copy(worst, m.load)
		}
		for _, a := range m.paths[step.Demand] {
			worst[a] += m.Demands[step.Demand].growth(a)
		}
		step.Stage = stage
		m.apply(step.Demand, step.Action, 1)
	}
}
