package agent

import (
	"slices"

	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// appendSegments adds an ERO, in the dataplane's terms. In a classic ERO with
// labels, the hops before the first label say where the stack is sent, and
// those after it are left to the labels.
func appendSegments(before []dataplane.Segment, ero pcep.ERO, push config.EROLabels) ([]dataplane.Segment, *pcep.Error) {
	path, labelled := before, false
	for _, s := range ero {
		hop := dataplane.Segment{Kind: dataplane.ByHop}
		switch s := s.(type) {
		case pcep.SRSubobject:
			path = append(path, srSegment(s))
			continue
		case pcep.SRv6Subobject:
			if !s.SID.IsValid() {
				return before, pcep.Errorf(pcep.CodeUnsupportedParameter, "%v has no SID, and pccd cannot find one for an SRv6 NAI", s)
			}
			path = append(path, dataplane.Segment{Kind: dataplane.BySID, SID: s.SID})
			continue
		case pcep.LabelSubobject:
			const upstream = 0x80 // for the reverse direction (RFC 3473 section 5.1.1)
			if s.Flags&upstream == 0 {
				if s.Label != pcep.ImplicitNull && (!labelled || push == config.PushStack) {
					path = append(path, dataplane.Segment{Kind: dataplane.ByLabel, Label: s.Label})
				}
				labelled = true
			}
			continue
		case pcep.PrefixSubobject:
			hop.NAI.Remote, hop.Loose = s.Prefix.Addr(), s.Loose
		case pcep.UnnumberedSubobject:
			hop.NAI.Remote, hop.NAI.RemoteInterface, hop.Loose = s.RouterID, s.Interface, s.Loose
		default:
			return before, pcep.Errorf(pcep.CodeUnacceptable, "%v is neither a label nor an IP hop, and Linux has no RSVP-TE to signal it", s)
		}
		if !labelled {
			path = append(path, hop)
		}
	}
	if len(path) == len(before) && len(ero) > 0 {
		return before, pcep.Errorf(pcep.CodeUnacceptable, "the path has no hop, and no label to push")
	}
	return path, nil
}

func srSegment(s pcep.SRSubobject) dataplane.Segment {
	n := s.NAI
	segment := dataplane.Segment{
		Kind: dataplane.ByNAI,
		NAI:  dataplane.NAI{Local: n.Local, Remote: n.Remote, LocalInterface: n.LocalInterface, RemoteInterface: n.RemoteInterface},
	}
	switch s.SID {
	case pcep.SIDLabel:
		segment.Kind, segment.Label = dataplane.ByLabel, s.Label
	case pcep.SIDIndex:
		segment.Kind, segment.Index = dataplane.ByIndex, s.Index
	case pcep.SIDAbsent:
	}
	return segment
}

// srCodes is RFC 8664 section 5.2.2.1.
var srCodes = map[dataplane.Cause]pcep.ErrorCode{
	dataplane.UnknownSID:    pcep.CodeUnknownSID,
	dataplane.UnresolvedNAI: pcep.CodeUnresolvedNAI,
	dataplane.NoSRGB:        pcep.CodeNoSRGB,
	dataplane.BeyondSRGB:    pcep.CodeBeyondSRGB,
	dataplane.NoSRLB:        pcep.CodeNoSRLB,
	dataplane.BeyondSRLB:    pcep.CodeBeyondSRLB,
	dataplane.BadLabel:      pcep.CodeBadLabel,
	dataplane.TooDeep:       pcep.CodeTooManySIDs,
}

func isSR(paths []lsp.Path) bool {
	return slices.ContainsFunc(paths, func(path lsp.Path) bool {
		return slices.ContainsFunc(path, func(l lsp.List) bool { return l.ERO.IsSR() || l.ERO.IsSRv6() })
	})
}

func refusalOf(err *dataplane.Error, classic bool) *pcep.Error {
	code, named := srCodes[err.Cause]
	switch {
	case err.Cause == dataplane.BindingTaken:
		code = pcep.CodeBindingUnavailable
	case err.Cause == dataplane.BindingInvalid:
		code = pcep.CodeInvalidBinding
	case !named:
		code = pcep.CodeSignaling
	case classic:
		code = pcep.CodeUnacceptable
	}
	return &pcep.Error{Code: code, Detail: err.Detail}
}
