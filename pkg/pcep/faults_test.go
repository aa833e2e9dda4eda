package pcep

import (
	"fmt"
	"testing"
)

const (
	srp7 = "2110000c 00000000 00000007 "
	lsp1 = "20100008 00001001 "
	ero0 = "07100004 "
)

func eroOf(t *testing.T, subobjects string) string {
	return fmt.Sprintf("0710%04x %s ", 4+len(octets(t, subobjects)), subobjects)
}

// A bad request keeps its SRP-ID and leaves its neighbours alone.
func TestRequestFaults(t *testing.T) {
	for name, c := range map[string]struct {
		body string
		want ErrorCode
	}{
		"no LSP":               {srp7 + ero0, ErrorCode{6, 8}},
		"unknown class with P": {srp7 + lsp1 + ero0 + "c8120008 00000000", ErrorCode{3, 1}},
		"unknown type with P":  {srp7 + lsp1 + ero0 + "05520008 00000000", ErrorCode{3, 2}},
		"misplaced with P":     {srp7 + lsp1 + ero0 + "0f120008 00000001", ErrorCode{4, 1}},
		"short object":         {srp7 + lsp1 + ero0 + "09100008 00000000", ErrorCode{10, 11}},
		"TLV overrun":          {srp7 + "20100010 00001001 00110020 61626364" + ero0, ErrorCode{10, 11}},
		"zero-length hop":      {srp7 + lsp1 + eroOf(t, "01000000"), ErrorCode{10, 11}},
		"prefix too long":      {srp7 + lsp1 + eroOf(t, "01080a00 00012100"), ErrorCode{10, 11}},
		"neither SID nor NAI":  {srp7 + lsp1 + eroOf(t, "2404000c"), ErrorCode{10, 6}},
		"unknown NAI type":     {srp7 + lsp1 + eroOf(t, "240c7001 03e82000 00000000"), ErrorCode{10, 13}},
		"NT 0 with F clear":    {srp7 + lsp1 + eroOf(t, "24080001 03e82000"), ErrorCode{10, 11}},
		"NT 1 with F set":      {srp7 + lsp1 + eroOf(t, "24081009 03e82000"), ErrorCode{10, 11}},
		"NT 3 too short":       {srp7 + lsp1 + eroOf(t, "240c3001 03e82000 0a000001"), ErrorCode{10, 11}},
		"S with M":             {srp7 + lsp1 + eroOf(t, "24081005 c0000202"), ErrorCode{10, 11}},
		"C without M":          {srp7 + lsp1 + eroOf(t, "2408000a 00000002"), ErrorCode{10, 11}},
		"loose Adj-SID index":  {srp7 + lsp1 + eroOf(t, "a4103000 00000002 0a000001 0a000002"), ErrorCode{10, 11}},
		"SR and IP hops":       {srp7 + lsp1 + eroOf(t, "24080009 03e82000 01080a00 00012000"), ErrorCode{10, 5}},
		"label and index":      {srp7 + lsp1 + eroOf(t, "24080009 03e82000 24080008 00000002"), ErrorCode{10, 20}},
	} {
		t.Run(name, func(t *testing.T) {
			good := "2110000c 00000000 00000001 " + lsp1 + ero0 + "c8100008 01020304 "
			m, err := RFC.Unmarshal(framed(t, typePCUpd, good+c.body+good))
			if err != nil {
				t.Fatal(err)
			}
			r := m.(*PCUpd).Requests
			if len(r) != 3 || r[0].Err != nil || r[2].Err != nil || len(r[2].Unknown) != 1 {
				t.Fatalf("neighbours were harmed: %+v", r)
			}
			if r[1].Err == nil || r[1].Err.Code != c.want || r[1].SRP.ID != 7 {
				t.Errorf("got %v for SRP %+v, want %v", r[1].Err, r[1].SRP, c.want)
			}
		})
	}
}

func TestMissingObjects(t *testing.T) {
	const rp, endPoints = "0212000c 00000000 00000001 ", "0412000c c0000201 c0000202 "
	for _, c := range []struct {
		dialect     Dialect
		messageType MessageType
		body        string
		want        ErrorCode
	}{
		{RFC, typePCUpd, lsp1 + ero0, ErrorCode{6, 10}},
		{RFC, typePCInitiate, "", ErrorCode{6, 10}},
		{RFC, typePCRpt, lsp1, ErrorCode{6, 9}},
		{RFC, typePCRpt, srp7 + ero0, ErrorCode{6, 8}},
		{RFC, typePCRpt, lsp1 + ero0 + "08100008 2404000c", ErrorCode{10, 7}},
		{RFC, typePCRpt, lsp1 + ero0 + "08100014 24080009 03e82000 01080a00 00012000", ErrorCode{10, 10}},
		{RFC, typePCReq, rp, ErrorCode{6, 3}},
		{RFC, typePCReq, "0212000c 00000008 00000001 " + endPoints + "05100008 47f42400", ErrorCode{6, 2}},
		{RFC, typePCRep, ero0, ErrorCode{6, 1}},
		{Draft, typePCUpd, ero0, ErrorCode{6, 8}},
		{Draft, typePCInitiate, endPoints + ero0, CodeNameMissing},
		{Draft, typePCInitiate, "0910001c 00000000 00000000 00000000 00000000 00110001 61000000", ErrorCode{6, 3}},
	} {
		m, err := c.dialect.Unmarshal(framed(t, c.messageType, c.body))
		if errs := faults(m); err != nil || len(errs) != 1 || errs[0].Code != c.want {
			t.Errorf("%v type %d %q: got %v, %v; want %v", c.dialect, c.messageType, c.body, errs, err, c.want)
		}
	}
}

func TestUnframeable(t *testing.T) {
	for _, text := range []string{
		"", "2002", "40020004", "20020002", "20020008", "200b0006 0000", "200b0008 21100000",
		"200b000c 21100006 00000000", "200b0008 21100010", "20010004", "20070004",
	} {
		if m, err := RFC.Unmarshal(octets(t, text)); err == nil {
			t.Errorf("%q decoded as %+v", text, m)
		}
	}
}

func TestMarshalRefusesWhatDoesNotFit(t *testing.T) {
	for name, r := range map[string]Report{
		"too long":       {LSP: &LSP{PLSPID: 1, Name: string(make([]byte, 70000))}},
		"PLSP-ID":        {LSP: &LSP{PLSPID: 1 << 20}},
		"label":          {LSP: &LSP{}, Paths: []Path{{ERO: ERO{SRSubobject{SID: SIDLabel, Label: 1 << 20}}}}},
		"mixed families": {LSP: &LSP{Identifiers: &LSPIdentifiers{Sender: ip("192.0.2.1"), Endpoint: ip("::1")}}},
	} {
		if _, err := RFC.Marshal(&PCRpt{[]Report{r}}); err == nil {
			t.Errorf("%s: no error", name)
		}
	}
}

func TestParseSubobject(t *testing.T) {
	for _, text := range []string{
		"16002", "index 2", "node 192.0.2.2", "node 2001:db8::2", "16002 node 192.0.2.2", "adjacency 10.0.0.1 10.0.0.2",
		"index 3 adjacency 2001:db8::1 2001:db8::2", "adjacency 192.0.2.1#3 192.0.2.2#4", "hop 10.0.0.2", "hop 192.0.2.2#4", "label 100",
	} {
		if s, err := ParseSubobject(text); err != nil || s.String() != text {
			t.Errorf("%q: got %v, %v", text, s, err)
		}
	}
	for _, text := range []string{"", "-1", "1048576", "index", "node", "node x", "16002 16003", "adjacency 10.0.0.1 ::1", "hop ::1#2", "label x"} {
		if s, err := ParseSubobject(text); err == nil {
			t.Errorf("%q parsed as %v", text, s)
		}
	}
}
