package pcep

import (
	"bytes"
	"slices"
	"testing"
)

func TestPathVector(t *testing.T) {
	// The first speaker has a sub-TLV, which must survive.
	first := []byte{0, 16, 0, 3, 'p', 'c', 'c', 0, 0, 9, 0, 4, 1, 2, 3, 4}
	original := LSP{PLSPID: 1, Unknown: []TLV{{DefaultPathVectorType, first}}}
	l := original
	l.AppendPathVector(DefaultPathVectorType, "pce-1")
	if want := append(slices.Clone(first), 0, 12, 0, 5, 'p', 'c', 'e', '-', '1', 0, 0, 0); !bytes.Equal(l.Unknown[0].Value, want) {
		t.Errorf("got % x", l.Unknown[0].Value)
	}
	if len(original.Unknown[0].Value) != len(first) {
		t.Error("the original was changed")
	}
	b, _ := RFC.Marshal(&PCUpd{Requests: []LSPRequest{{SRP: &SRP{ID: 1}, LSP: &l}}})
	m, err := RFC.Unmarshal(b)
	if err != nil {
		t.Fatal(err)
	}
	received := m.(*PCUpd).Requests[0].LSP
	if got, err := received.PathVector(DefaultPathVectorType); err != nil || !slices.Equal(got, []string{"pcc", "pce-1"}) {
		t.Errorf("got %q, %v", got, err)
	}
	if got, err := received.PathVector(65530); got != nil || err != nil {
		t.Errorf("under another type: %q, %v", got, err)
	}
	for _, bad := range [][]byte{{0}, {0, 0, 0, 0}, {0, 4, 0, 0}, {0, 8, 0, 5, 1, 2, 3, 4}, {0, 12, 0, 1, 1, 0, 0, 0}} {
		if _, err := (&LSP{Unknown: []TLV{{1, bad}}}).PathVector(1); err == nil {
			t.Errorf("% x was accepted", bad)
		}
	}
}
