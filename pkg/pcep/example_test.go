package pcep_test

import (
	"context"
	"fmt"
	"log"
	"net"
	"net/netip"

	"github.com/pccd/pccd/pkg/pcep"
)

// A PCC opens a session, and a PCE sends it a path.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx := context.Background()
	cfg := pcep.SessionConfig{Open: pcep.Open{
		Keepalive: 30, DeadTimer: 120, Stateful: true, Flags: pcep.FlagUpdate,
		SetupTypes: []pcep.SetupType{pcep.SetupSR}, SR: &pcep.SRCapability{MSD: 10},
	}}
	listener, err := pcep.ListenConfig{}.Listen(ctx, netip.MustParseAddrPort("127.0.0.1:0"))
	check(err)
	defer func() { _ = listener.Close() }()

	go func() { // the PCE
		conn, err := listener.Accept()
		check(err)
		session, err := pcep.Establish(ctx, conn, cfg)
		check(err)
		defer session.Close(pcep.CloseNoExplanation, "done")
		check(session.Send(&pcep.PCUpd{Requests: []pcep.LSPRequest{{
			SRP: &pcep.SRP{ID: 7, SetupType: pcep.SetupSR},
			LSP: &pcep.LSP{PLSPID: 1, Delegate: true},
			Paths: []pcep.Path{{ERO: pcep.ERO{
				pcep.SRSubobject{SID: pcep.SIDLabel, Label: 16003},
				pcep.SRSubobject{SID: pcep.SIDLabel, Label: 16004},
			}}},
		}}}))
	}()

	conn, err := pcep.Dialer{}.Dial(ctx, "127.0.0.1", listener.Addr().(*net.TCPAddr).AddrPort().Port())
	check(err)
	session, err := pcep.Establish(ctx, conn, cfg)
	check(err)
	fmt.Println("Segment Routing:", session.Negotiated().SR())
	for {
		switch m, err := session.Receive(); m := m.(type) {
		case nil:
			fmt.Println(err)
			return
		case *pcep.PCUpd:
			for _, r := range m.Requests {
				if r.Err == nil {
					fmt.Printf("request %d moves LSP %d to %v\n", r.SRP.ID, r.LSP.PLSPID, r.Paths[0].ERO)
				}
			}
		}
	}
	// Output:
	// Segment Routing: true
	// request 7 moves LSP 1 to [16003, 16004]
	// the peer closed the session: no explanation
}

func ExampleDialect_Unmarshal() {
	wire, err := pcep.RFC.Marshal(pcep.NewPCErr(pcep.CodeNotDelegated))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% x\n", wire)
	m, err := pcep.RFC.Unmarshal(wire)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.(*pcep.PCErr).Has(pcep.CodeNotDelegated))
	// Output:
	// 20 06 00 0c 0d 10 00 08 00 00 13 01
	// true
}
