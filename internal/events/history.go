package events

import (
	"container/list"
	"slices"

	"github.com/pccd/pccd/internal/control"
)

const (
	historyDepth = 16
	historyTotal = 32768
)

// History keeps the last events of each LSP. When it is full, it forgets the
// LSP that has been quiet longest, so a noisy one costs the others nothing.
// The zero History is ready.
type History struct {
	byName map[string]*list.Element
	order  list.List // of []control.Event, quietest first
	total  int
}

func eventsIn(element *list.Element) []control.Event {
	events, _ := element.Value.([]control.Event)
	return events
}

// Add records an event about an LSP.
func (h *History) Add(e control.Event) {
	if h.byName == nil {
		h.byName = map[string]*list.Element{}
	}
	element := h.byName[e.LSP]
	if element == nil {
		element = h.order.PushBack(nil)
		h.byName[e.LSP] = element
	}
	events := eventsIn(element)
	h.total -= len(events)
	switch last := len(events) - 1; {
	case last >= 0 && events[last].PCE == e.PCE && gist(events[last].Text) == gist(e.Text):
		e.Count, events = max(events[last].Count, 1)+1, events[:last]
	case len(events) == historyDepth:
		events = slices.Delete(events, 0, 1)
	}
	element.Value, h.total = append(events, e), h.total+len(events)+1
	for h.order.MoveToBack(element); h.total > historyTotal; h.order.Remove(h.order.Front()) {
		quietest := eventsIn(h.order.Front())
		h.total -= len(quietest)
		delete(h.byName, quietest[0].LSP)
	}
}

// Of returns an LSP's events, oldest first.
func (h *History) Of(name string) []control.Event {
	if element := h.byName[name]; element != nil {
		return slices.Clone(eventsIn(element))
	}
	return nil
}
