package lsp_test

import (
	"fmt"
	"log"
	"time"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// endBatch is the owner's part, with a dataplane and a disk that never fail.
func endBatch(db *lsp.DB) {
	for {
		var outcomes []lsp.Outcome
		for f := range db.Forwarding() {
			fmt.Println("install", f.Paths[0][0].ERO)
			outcomes = append(outcomes, lsp.Outcome{ID: f.ID, Up: true})
		}
		if outcomes != nil {
			db.Installed(outcomes)
		} else if state := db.Commit(); state != nil {
			db.Stored(nil)
		} else {
			break
		}
	}
	for _, out := range db.Outputs() {
		for _, m := range out.Messages {
			if rpt, ok := m.(*pcep.PCRpt); ok && !rpt.Reports[0].EndOfSync() {
				r := rpt.Reports[0]
				fmt.Printf("tell %s: %s is on %v, delegated: %t\n", out.PCE, r.LSP.Name, r.Paths[0].ERO, r.LSP.Delegate)
			}
		}
		db.Written(out.PCE, len(out.Messages))
	}
}

// An LSP is delegated, updated, and reverts when its PCE has been gone for the state timeout.
func Example() {
	cfg, err := config.Parse("pccd.yaml", []byte(`
router-id: 192.0.2.1
pces: [{name: primary, address: 192.0.2.101}]
lsps: [{name: to-r4, endpoint: 192.0.2.4, path: [16002, 16004]}]
`))
	if err != nil {
		log.Fatal(err)
	}
	now := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
	db := lsp.New(now, cfg, lsp.State{})
	endBatch(db)

	ours := db.Open("primary")
	theirs := pcep.Open{Stateful: true, Flags: pcep.FlagUpdate}
	db.SessionUp("primary", pcep.Negotiated{Local: &ours, Peer: &theirs})
	endBatch(db)

	db.Receive("primary", &pcep.PCUpd{Requests: []pcep.LSPRequest{{
		SRP:   &pcep.SRP{ID: 1, SetupType: pcep.SetupSR},
		LSP:   &pcep.LSP{PLSPID: 1, Delegate: true},
		Paths: []pcep.Path{{ERO: pcep.ERO{pcep.SRSubobject{SID: pcep.SIDLabel, Label: 16004}}}},
	}}})
	endBatch(db)

	db.SessionDown("primary")
	endBatch(db)
	db.Advance(now.Add(time.Duration(cfg.Timers.StateTimeout)))
	endBatch(db)
	// Output:
	// install [16002, 16004]
	// tell primary: to-r4 is on [16002, 16004], delegated: true
	// install [16004]
	// tell primary: to-r4 is on [16004], delegated: true
	// install [16002, 16004]
}
