package store

import (
	"net/netip"
	"os"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pccd/pccd/pkg/dataplane"
)

// The file was written by the first release, and is never to be regenerated.
func TestFormat1SIDsStillLoad(t *testing.T) {
	ip := netip.MustParseAddr
	want := SIDs{SRGB: dataplane.Block{First: 16000, Last: 23999}, SRLB: dataplane.Block{First: 15000, Last: 15999}, Table: []dataplane.SID{
		{Label: 16004, NAI: dataplane.NAI{Remote: ip("192.0.2.4")}},
		{Label: 15002, NAI: dataplane.NAI{Local: ip("2001:db8::1"), Remote: ip("2001:db8::2")}},
	}}
	s, err := Open(t.TempDir())
	must(t, err)
	defer func() { must(t, s.Close()) }()
	must(t, os.WriteFile(s.path(sidsName), read(t, "testdata/format-1.sids"), 0o600))
	if diff := cmp.Diff(want, s.LoadSIDs(), same); diff != "" {
		t.Error(diff)
	}
}
