package pcep

import (
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

var errSyntax = errors.New(`expected a label such as 16002, "index N", "node ADDRESS", "adjacency LOCAL REMOTE", "srv6 SID", "hop ADDRESS" or "label N"`)

// ParseSubobject reads one element of a path as its String method writes it:
//
//	16002                             SR label
//	index 2                           SR index
//	node 192.0.2.2                    SR node NAI
//	adjacency 10.0.0.1 10.0.0.2       SR adjacency NAI; ADDRESS#ID at each end if unnumbered
//	16002 node 192.0.2.2              SID with NAI
//	srv6 fc00:2::1                    SRv6 SID; an IPv6 NAI may follow it or stand for it
//	hop 10.0.0.2, or 10.0.0.2         IP hop
//	label 100                         label subobject
func ParseSubobject(text string) (Subobject, error) {
	s, err := parseSubobject(strings.Fields(text))
	if err != nil {
		return nil, fmt.Errorf("%w, found %q", err, text)
	}
	return s, nil
}

func parseSubobject(words []string) (Subobject, error) {
	if len(words) == 0 {
		return nil, errSyntax
	}
	if words[0] == "srv6" {
		return parseSRv6(words[1:])
	}
	last := words[len(words)-1]
	if a, id, err := parseEnd(last); err == nil && (len(words) == 1 || len(words) == 2 && words[0] == "hop") {
		if id == nil {
			return PrefixSubobject{Prefix: netip.PrefixFrom(a, a.BitLen())}, nil
		}
		if a.Is4() {
			return UnnumberedSubobject{RouterID: a, Interface: *id}, nil
		}
	}
	if len(words) == 2 && words[0] == "label" {
		label, err := parseLabel(last)
		return LabelSubobject{CType: 1, Label: label}, err
	}
	var (
		s   SRSubobject
		err error
	)
	switch {
	case words[0] == "index" && len(words) > 1:
		index, parseErr := strconv.ParseUint(words[1], 10, 32)
		if parseErr != nil {
			return nil, errSyntax
		}
		s.SID, s.Index, words = SIDIndex, uint32(index), words[2:]
	case words[0] != "node" && words[0] != "adjacency":
		if s.Label, err = parseLabel(words[0]); err != nil {
			return nil, err
		}
		s.SID, words = SIDLabel, words[1:]
	}
	if len(words) > 0 {
		s.NAI, err = parseNAI(words)
	}
	return s, err
}

func parseSRv6(words []string) (Subobject, error) {
	errSRv6 := errors.New(`expected "srv6" and a routable IPv6 address, an IPv6 node or adjacency, or both`)
	if len(words) == 0 {
		return nil, errSRv6
	}
	s := SRv6Subobject{Behavior: BehaviorUnknown}
	if sid, err := netip.ParseAddr(words[0]); err == nil && usableSID(sid) {
		s.SID, words = sid, words[1:]
	}
	if len(words) > 0 {
		var err error
		if s.NAI, err = parseNAI(words); err != nil || !s.NAI.Type.inSRv6() {
			return nil, errSRv6
		}
	}
	return s, nil
}

func parseLabel(word string) (Label, error) {
	n, err := strconv.ParseInt(word, 10, 64)
	if err != nil {
		return 0, errSyntax
	}
	if n < 0 || n > int64(MaxLabel) {
		return 0, fmt.Errorf("expected a label from 0 to %d", MaxLabel)
	}
	return Label(n), nil
}

func parseNAI(words []string) (NAI, error) {
	remote, remoteID, err := parseEnd(words[len(words)-1])
	if err != nil {
		return NAI{}, err
	}
	v6 := NAIType(bit[uint8](remote.Is6(), 1))
	if len(words) == 2 && words[0] == "node" && remoteID == nil {
		return NAI{Type: NAIIPv4Node + v6, Remote: remote}, nil
	}
	if len(words) != 3 || words[0] != "adjacency" {
		return NAI{}, errSyntax
	}
	local, localID, err := parseEnd(words[1])
	switch {
	case err != nil:
		return NAI{}, err
	case local.Is6() != remote.Is6() || (localID == nil) != (remoteID == nil):
		return NAI{}, errors.New("expected both ends of an adjacency in the same form")
	case localID == nil:
		return NAI{Type: NAIIPv4Adjacency + v6, Local: local, Remote: remote}, nil
	}
	return NAI{NAIUnnumbered + v6, local, remote, *localID, *remoteID}, nil
}

// parseEnd reads ADDRESS or ADDRESS#ID.
func parseEnd(word string) (netip.Addr, *uint32, error) {
	address, idText, unnumbered := strings.Cut(word, "#")
	a, err := netip.ParseAddr(address)
	if err != nil || a.Zone() != "" {
		return a, nil, errSyntax
	}
	if !unnumbered {
		return a, nil, nil
	}
	id, err := strconv.ParseUint(idText, 10, 32)
	if err != nil {
		return a, nil, errSyntax
	}
	return a, new(uint32(id)), nil
}
