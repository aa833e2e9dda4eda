package dataplane

import (
	"net/netip"
	"slices"

	"github.com/pccd/pccd/internal/fib"
)

const (
	ipv4ExplicitNull Label = 0
	ipv6ExplicitNull Label = 2
)

func isIPv4(p netip.Prefix) bool { return p.Addr().Is4() }
func isIPv6(p netip.Prefix) bool { return p.Addr().Is6() }

// withNull makes an explicit null at the bottom of the stack the one for the
// packet's family; under the other, the neighbour drops it (RFC 3032 section 2.1).
func withNull(hop fib.Hop, null Label) fib.Hop {
	if last := len(hop.Labels) - 1; last >= 0 && hop.Labels[last] == ipv4ExplicitNull+ipv6ExplicitNull-null {
		hop.Labels = append(slices.Clone(hop.Labels[:last]), null)
	}
	return hop
}

func forIPv4(hops []fib.Hop) (adapted []fib.Hop) {
	for _, hop := range hops {
		adapted = append(adapted, withNull(hop, ipv4ExplicitNull))
	}
	return adapted
}

// forIPv6 returns the hops that can take IPv6. It reaches an IPv4 neighbour
// only by its mapped address and only under a label (RFC 4798).
func (t *topology) forIPv6(hops []fib.Hop) (adapted []fib.Hop) {
	for _, hop := range hops {
		if link := t.byIndex[hop.Link]; link != nil && link.NoIPv6 {
			continue
		}
		if hop.Gateway.Is4() {
			if hop.Gateway = netip.AddrFrom16(hop.Gateway.As16()); len(hop.Labels) == 0 {
				hop.Labels = []Label{ipv6ExplicitNull}
			}
		}
		adapted = append(adapted, withNull(hop, ipv6ExplicitNull))
	}
	return adapted
}

func noIPv6(s Status) string {
	name := s.Nexthops[0].Interface
	return "IPv6 is disabled on " + name + "; run: sysctl -w net/ipv6/conf/" + name + "/disable_ipv6=0"
}
