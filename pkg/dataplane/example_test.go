package dataplane_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/pccd/pccd/pkg/dataplane"
)

// With OpenKernel in place of OpenDryRun, this installs a route.
func Example() {
	plane, err := dataplane.OpenDryRun(dataplane.Config{Protocol: 210, Table: 254, Metric: 5, MaxDepth: 2})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = plane.Close() }()

	try := func(labels ...dataplane.Label) {
		var list dataplane.List
		for _, label := range labels {
			list.Segments = append(list.Segments, dataplane.Segment{Kind: dataplane.ByLabel, Label: label})
		}
		lsp := &dataplane.LSP{Paths: []dataplane.Path{{list}}, Prefixes: []netip.Prefix{netip.MustParsePrefix("198.51.100.0/24")}}
		results, err := plane.Apply([]dataplane.Change{{ID: 1, LSP: lsp, Try: true}})
		if err != nil {
			log.Fatal(err)
		}
		r := results[0]
		if r.Refusal != nil {
			fmt.Println("refused as too deep:", r.Refusal.Cause == dataplane.TooDeep)
		}
		fmt.Println("up:", r.Status.Up, r.Status.Nexthops[0].Labels)
	}
	try(16002, 16004)
	try(16003, 16005, 16004) // the old path stays
	// Output:
	// up: true [16002 16004]
	// refused as too deep: true
	// up: true [16002 16004]
}
