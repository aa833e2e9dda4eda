package pcep

import (
	"crypto/tls"
	"encoding/hex"
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
)

// TestStartTLSInClear follows RFC 8253 sections 3.2 and 3.3 up to the handshake.
func TestStartTLSInClear(t *testing.T) {
	const startTLS, open, keepalive, pcErr = "200d0004", "2001000c01100008201e7801", "20020004", "2006000c0d1000080000"
	for name, c := range map[string]struct {
		cfg         TLSConfig
		peer, ours  string
		reason      DownReason
		tryingPlain bool
	}{
		"silence":                  {ours: startTLS + pcErr + "1905", reason: DownNoAnswer},
		"Open":                     {peer: open, ours: startTLS + pcErr + "0101", reason: DownTLS},
		"Open to a server":         {cfg: TLSConfig{Server: true}, peer: open, ours: pcErr + "0101", reason: DownTLS},
		"Keepalive":                {peer: keepalive, ours: startTLS + pcErr + "1902", reason: DownTLS},
		"plain is possible":        {peer: pcErr + "1904", ours: startTLS, reason: DownTLS},
		"and we allow it":          {cfg: TLSConfig{AllowPlain: true}, peer: pcErr + "1904", ours: startTLS, reason: DownTLS, tryingPlain: true},
		"plain is not possible":    {cfg: TLSConfig{AllowPlain: true}, peer: pcErr + "1903", ours: startTLS, reason: DownTLS},
		"a server answers in kind": {cfg: TLSConfig{Server: true}, peer: startTLS, ours: startTLS, reason: DownTLS},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				near, far := net.Pipe()
				heard := make(chan []byte)
				go func() { b, _ := io.ReadAll(far); heard <- b }()
				go func() { b, _ := hex.DecodeString(c.peer); _, _ = io.Copy(far, strings.NewReader(string(b))) }()
				c.cfg.Config = &tls.Config{}
				_, err := StartTLS(t.Context(), near, c.cfg)
				if got := hex.EncodeToString(<-heard); got != c.ours || reasonOf(err) != c.reason || errors.Is(err, ErrTryPlain) != c.tryingPlain {
					t.Errorf("sent %s, then: %v", got, err)
				}
			})
		})
	}
}

func TestLateStartTLS(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		heard := make(chan []byte)
		go func() { b, _ := io.ReadAll(far); heard <- b }()
		go func() { b, _ := hex.DecodeString("2001000c01100008201e780120020004200d0004"); _, _ = far.Write(b) }()
		s, err := Establish(t.Context(), near, SessionConfig{})
		if err != nil {
			t.Fatal(err)
		}
		if _, err = s.Receive(); !strings.HasSuffix(hex.EncodeToString(<-heard), "2006000c0d10000800001901") {
			t.Error(err)
		}
	})
}
