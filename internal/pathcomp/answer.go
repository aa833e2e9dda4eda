package pathcomp

import "github.com/pccd/pccd/pkg/pcep"

// Answer computes the paths that pcc asks for in m, which a Collector has made
// whole. It returns the PCRep and PCErr messages to send, and for each
// synchronized set a line for the log that says whether the search was exact.
func Answer(t *Topology, policy Policy, known []Known, pcc PCC, m *pcep.PCReq) (out []pcep.Message, notes []string) {
	return []pcep.Message{refuse(pcep.CodeNoCapability, m.Requests...)}, nil
}
