package test

import (
	"fmt"
	"testing"
)

func TestAnyNameCanBeInARoute(t *testing.T) {
	for _, name := range []string{"/", "//", "..", "a/b", "%2F", "a b?c#d", "ÿ"} {
		h := newHeadEnd(t, nil, fmt.Sprintf("dataplane: {driver: dry-run}\nlsps: [{name: %q, endpoint: 192.0.2.4}, {endpoint: 192.0.2.5}]", name), "", "")
		h.await("labpce show lsp '"+name+"'", "LSP "+name+" (PLSP-ID 1, configured)")
		h.run("pccd lsp revoke '" + name + "'")
		if h.await("pccd show lsp '"+name+"'", "Control ...revoked by the operator"); h.d.lsp("to-192.0.2.5").DelegatedTo == "" {
			t.Errorf("revoking %q took another LSP too", name)
		}
	}
}
