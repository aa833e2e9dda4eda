package pcep

import "testing"

const hexBinding = " 0037 0007 00 00 0000 03e810 00 " // label 16001

func TestBindingForms(t *testing.T) {
	label, sid := Binding{Label: 16001}, Binding{SID: ip("fc00:2::1")}
	structured := "0037 001c 03 00 0000" + hexSID + "0000 000e 20 10 08 00"
	for wire, b := range map[string]BindingTLV{
		hexBinding:                       {Binding: label},
		"0037 0007 00 81 0000 03e810 00": {Binding: label, Remove: true, UnknownFlags: 1},
		"0037 0008 01 00 0000 03e811ff":  {Binding: label, Form: BindingLabelEntry, Entry: 0x1ff},
		"0037 0014 02 00 0000" + hexSID:  {Binding: sid, Form: BindingSRv6},
		structured:                       {Binding: sid, Form: BindingSRv6Structure, Behavior: BehaviorB6Encaps, Structure: SIDStructure{32, 16, 8, 0}},
		"0037 0004 00 00 0000":           {},
		"0037 0004 03 00 0000":           {Form: BindingSRv6Structure},
		"ffe1 0006 0000 03e81000 0000":   {Binding: label, Form: BindingCisco},
		"001f 0006 0000 03e81000 0000":   {Binding: label, Form: BindingODLLabel},
		"001f 0006 0001 03e811ff 0000":   {Binding: label, Form: BindingODLLabelEntry, Entry: 0x1ff},
	} {
		wantWire(t, update(LSP{Bindings: []BindingTLV{b}}), lspWire(t, typePCUpd, wire, ""))
	}
	for wire, b := range map[string]BindingTLV{
		"0037 0014 02 00 0000" + hexSID: {Binding: sid, Form: BindingCisco},
		structured:                      {Binding: sid, Form: BindingSRv6Structure, Structure: SIDStructure{32, 16, 8, 0}},
		"":                              {Binding: label, Form: BindingCisco, Remove: true},
	} {
		wantEncoding(t, update(LSP{Bindings: []BindingTLV{b}}), lspWire(t, typePCUpd, wire, ""))
	}
	for _, b := range []BindingTLV{{Binding: Binding{Label: 1 << 20}}, {Binding: label, Form: BindingSRv6}, {Binding: Binding{SID: ip("10.0.0.1")}}, {Form: 9}} {
		if _, err := RFC.Marshal(update(LSP{Bindings: []BindingTLV{b}})); err == nil {
			t.Errorf("%v was encoded", b)
		}
	}
}

func TestBindingLeniency(t *testing.T) {
	label := BindingTLV{Binding: Binding{Label: 16001}}
	for wire, want := range map[string]LSP{
		"0037 0008 00 00 0000 03e81000":                            {Bindings: []BindingTLV{label}},
		"0037 0007 00 80 0000 03e810 00":                           {Bindings: []BindingTLV{label}}, // R is ignored here
		"0037 0004 00000000 0037 0004 00000000 0037 0004 02000000": {Bindings: []BindingTLV{{}, {Form: BindingSRv6}}},
		hexBinding + "ffe1 0006 0000 03e81000 0000":                {Bindings: []BindingTLV{label, {Binding: label.Binding, Form: BindingCisco}}},
		"ffe1 0004 01020304":                                       {Unknown: []TLV{{65505, []byte{1, 2, 3, 4}}}},
	} {
		wantSame(t, decode(t, lspWire(t, typePCInitiate, wire, "")), Message(&PCInitiate{update(want).Requests}))
	}
	wantWire(t, report(LSP{Unknown: []TLV{{55, []byte{9, 0, 0, 0}}}}, Path{}), lspWire(t, typePCRpt, "0037 0004 09000000", object(7, "")))
}

var bindingFaults = []lspFault{
	{"reserved label asked for", typePCUpd, "0037 0007 00000000 0000f0 00", "", ErrorCode{32, 1}},
	{"label 0 is not an empty TLV", typePCInitiate, "0037 0007 00000000 000000 00", "", ErrorCode{32, 1}},
	{"reserved label in Cisco's form", typePCInitiate, "ffe1 0006 0000 00003000 0000", "", ErrorCode{32, 1}},
	{"reserved label reported", typePCRpt, "0037 0007 00000000 000030 00", object(7, ""), ErrorCode{10, 2}},
	{"multicast SID", typePCUpd, "0037 0014 02000000 ff020000 00000000 00000000 00000001", "", ErrorCode{32, 1}},
	{"unknown type", typePCUpd, "0037 0004 04000000", "", ErrorCode{32, 1}},
	{"removal of nothing", typePCUpd, "0037 0004 00800000", "", ErrorCode{32, 4}},
	{"one label in two types", typePCUpd, hexBinding + "0037 0008 01000000 03e81000", "", ErrorCode{32, 5}},
	{"one SID in two types", typePCRpt, "0037 0014 02000000" + hexSID + "0037 001c 03000000" + hexSID + "0000000e 00000000", object(7, ""), ErrorCode{32, 5}},
	{"129 bits", typePCUpd, "0037 001c 03000000" + hexSID + "0000000e 40400100", "", ErrorCode{10, 37}},
	{"unknown behavior", typePCUpd, "0037 001c 03000000" + hexSID + "00000000 20101000", "", ErrorCode{10, 37}},
	{"no type", typePCUpd, "0037 0000", "", ErrorCode{10, 11}},
	{"short entry", typePCUpd, "0037 0007 01000000 03e810 00", "", ErrorCode{10, 11}},
	{"short SID", typePCUpd, "0037 0008 02000000 fc000000", "", ErrorCode{10, 11}},
}

func TestBindingFaults(t *testing.T) { wantFaults(t, bindingFaults) }

func TestStrayBindingIsMalformed(t *testing.T) {
	rp := "02 12 000c 00000000 00000001"
	for name, wire := range map[string][]byte{
		"PCRep":          framed(t, typePCRep, rp+object(32, "00001000"+hexBinding)),
		"PCReq":          framed(t, typePCReq, rp+object(32, "00001000"+hexBinding)),
		"SRP of a PCRpt": framed(t, typePCRpt, object(33, "00000000 00000001"+hexBinding)+object(32, "00001000")+object(7, "")),
	} {
		if _, err := RFC.Unmarshal(wire); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
	// So we never send one.
	reply := &PCRep{Replies: []PathReply{{RP: &RP{ID: 1}, LSP: &LSP{PLSPID: 1, Bindings: []BindingTLV{{}}}}}}
	wantEncoding(t, reply, framed(t, typePCRep, rp+object(32, "00001000")))
}

func TestBindingInPCErr(t *testing.T) {
	m := NewPCErr(CodeBindingUnavailable)
	m.Groups[0].Errors[0].Bindings = []BindingTLV{{Binding: Binding{Label: 16001}}}
	wire := framed(t, typePCErr, object(13, "0000 20 02"+hexBinding))
	wantWire(t, m, wire)
	m.Groups[0].Errors[0].Bindings[0].Form = BindingCisco
	wantEncoding(t, m, wire)
}

func TestPCEAllocationFlag(t *testing.T) {
	wantWire(t, update(LSP{PCEAllocation: true, UnknownFlags: 1}), framed(t, typePCUpd, object(33, "00000000 00000001")+object(32, "00001900")))
}

func TestBindingText(t *testing.T) {
	for text, want := range map[string]Binding{"auto": {}, "16": {Label: 16}, "1048575": {Label: MaxLabel}, "fc00::b": {SID: ip("fc00::b")}} {
		got := Binding{Label: 99}
		err := got.UnmarshalText([]byte(text))
		if again, _ := got.MarshalText(); err != nil || got != want || string(again) != text {
			t.Errorf("%q reads as %v: %v", text, got, err)
		}
	}
	for _, text := range []string{"", "0", "15", "-20", "1048576", "10.0.0.1", "::", "fe80::1", "gold"} {
		if new(Binding).UnmarshalText([]byte(text)) == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}
