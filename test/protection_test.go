package test

import (
	"fmt"
	"os"
	"syscall"
	"testing"
)

func protectedPair(revertive bool) twoWays {
	return twoWays{
		lsps: fmt.Sprintf(`
  - {name: working, endpoint: 192.0.2.4, path: [16002, 16004], revertive: %v, %s}
  - {name: standby, endpoint: 192.0.2.4, path: [16003, 16004], protects: working}`, revertive, steerBoth),
		steering: fmt.Sprintf("[{name: working, revertive: %v, %s}]", revertive, steerBoth),
		creates:  []string{"working --endpoint 192.0.2.4 --path 16002,16004", "standby --protects working --path 16003,16004"},
	}
}

// cutNorth shows that the standby was in the kernel beforehand: pccd is frozen,
// and no packet is lost once the kernel has seen the carrier go.
func (h *headEnd) cutNorth() {
	h.t.Helper()
	h.carries(viaNorth)()
	must(h.t, h.d.cmd.Process.Signal(syscall.SIGSTOP))
	h.setLink("north", "down")
	for range 10 {
		h.carries(viaSouth)()
	}
	must(h.t, h.d.cmd.Process.Signal(syscall.SIGCONT))
}

// TestKernelSBFD has the revertive kind.
func TestKernelProtectionNotRevertive(t *testing.T) {
	protectedPair(false).run(t, func(h *headEnd) {
		h.crash()
		h.await("pccd show lsp standby", "Role standby for working")
		h.await("labpce show lsps", "... working ... active ... working LSP of group 1", "... standby ... up ... protection LSP of group 1")
		h.cutNorth()
		h.await("labpce show lsps", "... working ... down ...", "... standby ... active ...")
		h.refused("pccd lsp switch-back working", "working is down")
		h.setLink("north", "up")
		h.await("labpce show lsps", "... working ... up ...", "... standby ... active ...")
		h.crash(h.carries(viaSouth))
		h.await("pccd show lsp standby", "Role keeps the traffic of working ...")
		h.run("pccd lsp switch-back working")
		h.await("labpce show lsp working", "State active")
		h.carries(viaNorth)()
	})
}

// reverts is the course of any revertive protection; lines are the PCE's view of the switch.
func (h *headEnd) reverts(lines ...string) {
	h.t.Helper()
	h.crash()
	h.await("pccd show lsp working", "Standby push 16004 via 10.0.13.3 dev south")
	h.cutNorth()
	h.await("labpce show lsps", lines...)
	h.setLink("north", "up")
	h.await("pccd show lsp working", "Installed push 16004 via 10.0.12.2 dev north", "Standby push 16004 via 10.0.13.3 dev south")
	h.carries(viaNorth)()
}

func TestKernelLocalProtection(t *testing.T) {
	twoWays{
		lsps: `
  - {name: working, endpoint: 192.0.2.4, color: 10, preference: 200, path: [16002, 16004], constraints: {local-protection: true}, ` + steerBoth + `}
  - {name: next, endpoint: 192.0.2.4, color: 10, path: [16003, 16004]}`,
		steering: "[{color: 10, " + steerBoth + "}]",
		creates: []string{
			"working --endpoint 192.0.2.4 --color 10 --preference 200 --path 16002,16004 --local-protection",
			"next --endpoint 192.0.2.4 --color 10 --path 16003,16004",
		},
	}.run(t, func(h *headEnd) { h.reverts("... working ... down ... local protection", "... next ... active ...") })
}

func TestKernelBackupPaths(t *testing.T) {
	for _, dialect := range []string{"rfc", "draft"} {
		t.Run(dialect, func(t *testing.T) {
			t.Parallel()
			h := newHeadEnd(t, newLab(t), "lsps: [{name: working, endpoint: 192.0.2.4, path: [16004], "+steerBoth+"}]", "dialect: "+dialect, "dialect: "+dialect)
			h.await("labpce show lsp working", "Control delegated by its PCC")
			h.run("labpce lsp update working --path 16002,16004 --backup 16003,16004")
			h.reverts("... working ...16003, ...16004 (...backup, in use)...")
		})
	}
}

// The PCE is told nothing of the failure but that its LSP is down.
func TestKernelRestoration(t *testing.T) {
	t.Parallel()
	l, topology := newLab(t), t.TempDir()+"/topology.yaml"
	must(t, os.WriteFile(topology, []byte(diamondTopology), 0o600))
	h := newHeadEnd(t, l, "lsps: [{name: lone, endpoint: 192.0.2.4, "+steerBoth+"}]", "topology: "+topology, "")
	h.run("labpce lsp create made --endpoint 192.0.2.4")
	h.await("labpce show lsps", "... lone ... up ... 16002, 16004", "... made ... up ... 16002, 16004")
	h.carries(viaNorth)()
	h.setLink("north", "down")
	h.await("labpce show lsps", "... lone ... up ... 16003, 16004", "... made ... up ... 16003, 16004")
	h.await("labpce show lsp lone", "Avoids 16002, 16004")
	h.crash(h.carries(viaSouth))
	h.wantTrace(endpoint, viaSouth)
	h.setLink("north", "up")
	h.await("pccd show lsp lone", "Control delegated to lab")
	h.run("labpce reload")
	h.awaitTrace(behind4, viaNorth)
}

const diamondTopology = `
nodes:
  - {name: r1, router-id: 192.0.2.1, sid: 16001}
  - {name: r2, router-id: 192.0.2.2, sid: 16002}
  - {name: r3, router-id: 192.0.2.3, sid: 16003}
  - {name: r4, router-id: 192.0.2.4, sid: 16004}
links:
  - {a: r1, b: r2, metric: 1, te-metric: 1, capacity: 10}
  - {a: r2, b: r4, metric: 1, te-metric: 1, capacity: 10}
  - {a: r1, b: r3, a-sid: 16013, metric: 1, te-metric: 2, capacity: 10}
  - {a: r3, b: r4, metric: 1, te-metric: 2, capacity: 10}
`
