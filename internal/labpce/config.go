// Package labpce is a small PCE for labs, demos and tests. It keeps the LSPs
// that PCCs report and does what its command line says.
package labpce

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/pccd/pccd/internal/yamlconf"
	"github.com/pccd/pccd/pkg/config"
	"github.com/pccd/pccd/pkg/pcep"
)

const defaultSocket = "/run/labpce/labpce.sock"

// Config is labpce's file; docs/labpce.md describes it.
type Config struct {
	Listen        netip.AddrPort  `json:"listen" default:"127.0.0.1:4189"`
	ControlSocket string          `json:"control-socket" default:"/run/labpce/labpce.sock"`
	Dialect       pcep.Dialect    `json:"dialect"`
	Mode          Mode            `json:"mode" default:"active" oneof:"active passive stateless"`
	DBVersion     bool            `json:"db-version" default:"true"`
	Keepalive     config.Duration `json:"keepalive" default:"30s"`
	Cleanup       config.Duration `json:"cleanup-timeout" default:"60s"`
	Paths         []StaticPath    `json:"paths"`
	TLS           *config.TLS     `json:"tls"`
	TCPMD5        []MD5Key        `json:"tcp-md5"`
}

// MD5Key is the TCP-MD5 key that some peers must use.
type MD5Key struct {
	Peers   netip.Prefix  `json:"peers" required:"an address or a prefix"`
	Key     config.Secret `json:"tcp-md5-key" secret:""`
	KeyFile string        `json:"tcp-md5-key-file"`
}

// Mode says which capabilities labpce advertises.
type Mode string

// The modes.
const (
	Active    Mode = "active"
	Passive   Mode = "passive"
	Stateless Mode = "stateless"
)

// StaticPath is the answer to path requests for one endpoint.
type StaticPath struct {
	Endpoint netip.Addr   `json:"endpoint" required:"an address"`
	Path     []config.Hop `json:"path" required:"a list of segments" split:"/"`
}

// LoadConfig reads a file; with no name, it gives the defaults.
func LoadConfig(file string) (cfg Config, err error) {
	var data []byte
	if file != "" {
		if data, err = yamlconf.ReadFile(file); err != nil {
			return cfg, fmt.Errorf("cannot read the configuration: %w", err)
		}
	}
	doc := yamlconf.Decode(file, data, &cfg)
	if k := time.Duration(cfg.Keepalive); k > 63*time.Second || k%time.Second != 0 {
		doc.Failf("keepalive", "expected whole seconds from 0s to 63s, found %v", cfg.Keepalive)
	}
	if doc.Err() == nil {
		cfg.readFiles(doc)
	}
	return cfg, doc.Err()
}

func (cfg *Config) readFiles(doc *yamlconf.Document) {
	if cfg.TLS != nil {
		if err := cfg.TLS.ReadFiles(); err != nil {
			doc.Failf("tls", "%v", err)
		}
	}
	for i := range cfg.TCPMD5 {
		k, key := &cfg.TCPMD5[i], fmt.Sprintf("tcp-md5[%d]", i)
		if k.Key.IsZero() == (k.KeyFile == "") {
			doc.Failf(key, "expected either tcp-md5-key or tcp-md5-key-file")
		} else if k.KeyFile != "" {
			if err := k.Key.ReadFile(k.KeyFile); err != nil {
				doc.Failf(key+".tcp-md5-key-file", "%v", err)
			}
		}
	}
}

func (cfg *Config) listenConfig() pcep.ListenConfig {
	keys := map[netip.Prefix][]byte{}
	for _, k := range cfg.TCPMD5 {
		keys[k.Peers] = k.Key.Reveal()
	}
	return pcep.ListenConfig{MD5Keys: keys}
}

func (cfg *Config) open() pcep.Open {
	keepalive := uint8(time.Duration(cfg.Keepalive) / time.Second)
	open := pcep.Open{Keepalive: keepalive, DeadTimer: 4 * keepalive, Stateful: cfg.Mode != Stateless}
	if cfg.Mode == Active {
		open.Flags = pcep.FlagUpdate | pcep.FlagInitiate
	}
	if cfg.DBVersion {
		open.Flags |= pcep.FlagDBVersion
	}
	if cfg.Dialect == pcep.Draft {
		if cfg.Mode == Active {
			open.Cleanup = new(uint32(min(time.Duration(cfg.Cleanup)/time.Second, 1<<32-2)))
		}
		return open
	}
	if open.Flags |= pcep.FlagTriggeredResync; cfg.DBVersion {
		open.Flags |= pcep.FlagDeltaSync
	}
	open.SetupTypes, open.SR = []pcep.SetupType{pcep.SetupRSVP, pcep.SetupSR}, &pcep.SRCapability{Unlimited: true}
	open.AssociationTypes, open.SRPolicy = []pcep.AssociationType{pcep.AssociationSRPolicy}, new(uint32(0))
	return open
}
