// Package config reads and validates pccd's configuration file.
//
// The keys are documented in docs/configuration.md. A Config from Load or
// Parse has every default filled in, and its JSON is a valid file, but for
// the secrets, which it hides.
package config

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/pccd/pccd/internal/yamlconf"
	"github.com/pccd/pccd/pkg/dataplane"
	"github.com/pccd/pccd/pkg/pcep"
)

// DefaultControlSocket is where the daemon listens unless told otherwise.
const DefaultControlSocket = "/run/pccd/pccd.sock"

// Config is a whole file.
type Config struct {
	RouterID       netip.Addr      `json:"router-id" required:"this router's address, such as 192.0.2.1"`
	IPv6RouterID   netip.Addr      `json:"ipv6-router-id,omitzero"`
	SpeakerID      string          `json:"speaker-id"`
	StateDir       string          `json:"state-dir" default:"/var/lib/pccd"`
	ControlSocket  string          `json:"control-socket" default:"/run/pccd/pccd.sock"`
	ControlGroup   string          `json:"control-group,omitempty"`
	LogLevel       string          `json:"log-level" default:"info" oneof:"debug info warning error"`
	LogFormat      LogFormat       `json:"log-format" default:"auto" oneof:"auto text json"`
	Metrics        Metrics         `json:"metrics,omitzero"`
	Dataplane      Dataplane       `json:"dataplane"`
	Timers         Timers          `json:"timers"`
	Delegation     Delegation      `json:"delegation"`
	Limits         Limits          `json:"limits"`
	SBFD           SBFD            `json:"sbfd"`
	PCEs           []PCE           `json:"pces,omitempty"`
	LSPs           []LSP           `json:"lsps,omitempty"`
	DisjointGroups []DisjointGroup `json:"disjoint-groups,omitempty"`
	Steering       []SteeringRule  `json:"steering,omitempty"`
	OnDemand       []Template      `json:"on-demand,omitempty"`
	BGP            *BGP            `json:"bgp,omitempty"`
}

// LogFormat says how the daemon logs.
type LogFormat string

// The formats. LogAuto is the journal's own if stderr leads there, else text.
const (
	LogAuto LogFormat = "auto"
	LogText LogFormat = "text"
	LogJSON LogFormat = "json"
)

// Metrics is the read-only HTTP listener, which is off unless Listen is valid.
type Metrics struct {
	Listen    netip.AddrPort `json:"listen,omitzero"`
	Interface string         `json:"interface,omitempty"`
}

// Dataplane says how paths become forwarding.
type Dataplane struct {
	Driver        Driver       `json:"driver" default:"kernel" oneof:"kernel dry-run"`
	MaxSIDDepth   uint8        `json:"max-sid-depth" default:"16" min:"1" max:"30"`
	Protocol      uint8        `json:"protocol" default:"210" min:"199"`
	Table         uint32       `json:"table" default:"254" min:"1"`
	Metric        uint32       `json:"metric" default:"5" min:"1" max:"4294967293"`
	HostRoute     bool         `json:"host-route" default:"true"`
	EROLabels     EROLabels    `json:"ero-labels" default:"stack" oneof:"stack first"`
	FlushOnExit   bool         `json:"flush-on-exit"`
	SRGB          LabelRange   `json:"srgb,omitzero"`
	SRLB          LabelRange   `json:"srlb,omitzero"`
	BindingLabels LabelRange   `json:"binding-labels,omitzero"`
	BindingSIDs   netip.Prefix `json:"binding-sids,omitzero"`
	Segments      []Segment    `json:"segments,omitempty"`
}

// Driver names a dataplane driver.
type Driver string

// The drivers.
const (
	DriverKernel Driver = "kernel"
	DriverDryRun Driver = "dry-run"
)

// EROLabels says which label subobjects of a classic ERO the head-end pushes.
type EROLabels string

// The choices of EROLabels.
const (
	PushStack EROLabels = "stack"
	PushFirst EROLabels = "first"
)

// Segment is an entry of the static segment table.
type Segment struct {
	Label     dataplane.Label  `json:"label" required:"the segment's label" min:"16" max:"1048575"`
	Node      netip.Addr       `json:"node,omitzero"`
	Adjacency *Adjacency       `json:"adjacency,omitempty"`
	Via       netip.Addr       `json:"via,omitzero"`
	Interface string           `json:"interface,omitempty"`
	Pop       bool             `json:"pop,omitempty"`
	OutLabel  *dataplane.Label `json:"out-label,omitempty" max:"1048575"`
}

// Adjacency names a link by its ends.
type Adjacency struct {
	Local           netip.Addr `json:"local" required:"the address of the near end"`
	Remote          netip.Addr `json:"remote" required:"the address of the far end"`
	LocalInterface  uint32     `json:"local-interface,omitempty"`
	RemoteInterface uint32     `json:"remote-interface,omitempty"`
}

// Timers are the timers of delegation.
type Timers struct {
	DelegationTimeout Duration `json:"delegation-timeout" default:"30s"`
	StateTimeout      Duration `json:"state-timeout" default:"60s"`
	CleanupTimeout    Duration `json:"cleanup-timeout" default:"60s"`
	StartupWait       Duration `json:"startup-wait" default:"5s"`
	RevertHold        Duration `json:"revert-hold" default:"30s"`
	RefusalBackoff    Duration `json:"refusal-backoff" default:"30s"`
	RequestTimeout    Duration `json:"request-timeout" default:"10s"`
}

// Delegation is the policy for who controls and sees LSPs.
type Delegation struct {
	ReportUndelegated bool          `json:"report-undelegated" default:"true"`
	OnStateTimeout    StatePolicy   `json:"on-state-timeout" default:"revert" oneof:"revert keep"`
	Orphans           OrphanPolicy  `json:"orphans" default:"wait" oneof:"wait redelegate"`
	ControlRequests   ControlPolicy `json:"control-requests" default:"ranked" oneof:"ranked always never"`
}

// StatePolicy says what becomes of a PCE's path at the state timeout.
type StatePolicy string

// OrphanPolicy says what becomes of a PCE-initiated LSP that lost its PCE.
type OrphanPolicy string

// ControlPolicy says when a PCE's request for control is granted (RFC 8741).
type ControlPolicy string

// The policies.
const (
	StateRevert       StatePolicy   = "revert"
	StateKeep         StatePolicy   = "keep"
	OrphansWait       OrphanPolicy  = "wait"
	OrphansRedelegate OrphanPolicy  = "redelegate"
	ControlRanked     ControlPolicy = "ranked"
	ControlAlways     ControlPolicy = "always"
	ControlNever      ControlPolicy = "never"
)

// Limits bound what PCEs can make pccd do. Rates are per second.
type Limits struct {
	InitiatedLSPs   int `json:"initiated-lsps" default:"10000"`
	LearnedLSPs     int `json:"learned-lsps" default:"10000" max:"400000"`
	SessionRate     int `json:"session-rate" default:"50000" min:"1"`
	SessionBurst    int `json:"session-burst" default:"200000" min:"1"`
	LSPRate         int `json:"lsp-rate" default:"100" min:"1"`
	LSPBurst        int `json:"lsp-burst" default:"1000" min:"1"`
	RemovalHistory  int `json:"removal-history" default:"10000" max:"100000"`
	RequestAttempts int `json:"request-attempts" default:"5" min:"1" max:"1000"`
}

// PCE is one controller.
type PCE struct {
	Name          string        `json:"name"`
	Address       string        `json:"address" required:"the PCE's IP address or host name"`
	Port          uint16        `json:"port" default:"4189" min:"1"`
	SourceAddress netip.Addr    `json:"source-address,omitzero"`
	Interface     string        `json:"interface,omitempty"`
	TLS           *TLS          `json:"tls,omitempty"`
	TCPMD5Key     Secret        `json:"tcp-md5-key,omitzero" secret:""`
	TCPMD5KeyFile string        `json:"tcp-md5-key-file,omitempty"`
	Priority      int           `json:"priority"`
	Group         string        `json:"group" default:"default"`
	Dialect       pcep.Dialect  `json:"dialect"`
	Keepalive     Duration      `json:"keepalive" default:"30s"`
	DeadTimer     Duration      `json:"dead-timer"`
	PathRequests  RequestPolicy `json:"path-requests" default:"undelegated" oneof:"undelegated first never"`
	PathVectorTLV uint16        `json:"path-vector-tlv" default:"65521" min:"1"`
	Capabilities  Capabilities  `json:"capabilities"`
	Policy        PCEPolicy     `json:"policy"`
	Send          Send          `json:"send"`
}

// RequestPolicy says when a PCE is sent PCReq messages.
type RequestPolicy string

// The choices of RequestPolicy.
const (
	RequestUndelegated RequestPolicy = "undelegated"
	RequestFirst       RequestPolicy = "first"
	RequestNever       RequestPolicy = "never"
)

// Capabilities are what the Open to a PCE advertises.
type Capabilities struct {
	Stateful             bool `json:"stateful" default:"true"`
	Update               bool `json:"update" default:"true"`
	Initiate             bool `json:"initiate" default:"true"`
	SegmentRouting       bool `json:"segment-routing" default:"true"`
	SRv6                 bool `json:"srv6" default:"true"`
	Multipath            bool `json:"multipath" default:"true"`
	DBVersion            bool `json:"db-version" default:"true"`
	IncrementalSync      bool `json:"incremental-sync" default:"true"`
	TriggeredResync      bool `json:"triggered-resync" default:"true"`
	TriggeredInitialSync bool `json:"triggered-initial-sync"`
}

// PCEPolicy limits what a PCE may do.
type PCEPolicy struct {
	Endpoints   []netip.Prefix `json:"endpoints,omitempty"`
	MaxSIDDepth uint8          `json:"max-sid-depth" min:"1" max:"30"`
	AdminState  bool           `json:"admin-state"`
	EmptyERO    EmptyERO       `json:"empty-ero" default:"down" oneof:"down keep"`
	GCO         bool           `json:"gco" default:"true"`
}

// EmptyERO says what an update with an empty ERO does.
type EmptyERO string

// The choices of EmptyERO.
const (
	EmptyERODown EmptyERO = "down"
	EmptyEROKeep EmptyERO = "keep"
)

// Send leaves out or adds what a particular PCE cannot do with or without.
type Send struct {
	Associations       bool `json:"associations" default:"true"`
	NAI                bool `json:"nai" default:"true"`
	SRPInErrors        bool `json:"srp-in-errors" default:"true"`
	LegacySRCapability bool `json:"legacy-sr-capability" default:"true"`
	CiscoEncodings     bool `json:"cisco-encodings"`
}

// LSP is an LSP that the operator configures.
type LSP struct {
	Name              string         `json:"name"`
	Endpoint          netip.Addr     `json:"endpoint" required:"the address at which the LSP ends"`
	Path              []Hop          `json:"path,omitempty" split:"/"`
	SegmentLists      []SegmentList  `json:"segment-lists,omitempty"`
	Setup             Setup          `json:"setup" oneof:"mpls srv6"`
	Steer             []netip.Prefix `json:"steer,omitempty"`
	HostRoute         bool           `json:"host-route"`
	Preference        uint32         `json:"preference" default:"100"`
	Color             pcep.Color     `json:"color,omitempty" min:"1"`
	Shutdown          bool           `json:"shutdown"`
	Delegate          bool           `json:"delegate" default:"true"`
	Group             string         `json:"group,omitempty"` // empty only if not delegated: every group sees it
	PCEs              []string       `json:"pces,omitempty"`
	OnStateTimeout    StatePolicy    `json:"on-state-timeout" oneof:"revert keep"`
	RequestPath       bool           `json:"request-path"`
	Constraints       *Constraints   `json:"constraints,omitempty"`
	MakeBeforeBreak   bool           `json:"make-before-break" default:"true"`
	DisjointGroup     string         `json:"disjoint-group,omitempty"`
	ShortestFirst     bool           `json:"shortest-first,omitempty"`
	BindingSID        BindingSID     `json:"binding-sid,omitzero"`
	DropUponInvalid   bool           `json:"drop-upon-invalid"`
	Protects          string         `json:"protects,omitempty"`
	Revertive         bool           `json:"revertive" default:"true"`
	SBFD              bool           `json:"sbfd"`
	SBFDDiscriminator uint32         `json:"sbfd-discriminator,omitempty" min:"1"`

	disjoint    *DisjointGroup
	protectedBy string
}

// Constraints are what a PCE is to respect when it computes an LSP's path.
type Constraints struct {
	Bandwidth       Bandwidth      `json:"bandwidth,omitempty"`
	Optimize        string         `json:"optimize,omitempty" oneof:"igp te hops delay"`
	Bounds          Bounds         `json:"bounds,omitzero"`
	ExcludeAny      uint32         `json:"exclude-any,omitempty"`
	IncludeAny      uint32         `json:"include-any,omitempty"`
	IncludeAll      uint32         `json:"include-all,omitempty"`
	SetupPriority   uint8          `json:"setup-priority" default:"7" max:"7"`
	HoldingPriority uint8          `json:"holding-priority" max:"7"`
	LocalProtection bool           `json:"local-protection"`
	Include         []netip.Prefix `json:"include,omitempty"`
	ExcludeNodes    []netip.Prefix `json:"exclude-nodes,omitempty"`
	ExcludeLinks    []netip.Prefix `json:"exclude-links,omitempty"`
	ExcludeSRLGs    []uint32       `json:"exclude-srlgs,omitempty"`
}

// Bounds are upper limits on a path's metrics; 0 means none.
type Bounds struct {
	IGP   uint32 `json:"igp,omitempty" min:"1"`
	TE    uint32 `json:"te,omitempty" min:"1"`
	Hops  uint32 `json:"hops,omitempty" min:"1"`
	Delay uint32 `json:"delay,omitempty" min:"1"` // microseconds
}

// SteeringRule has settings for the LSPs from a PCE or from BGP that match all it names.
type SteeringRule struct {
	Name              string         `json:"name,omitempty"`
	Endpoints         []netip.Prefix `json:"endpoints,omitempty"`
	Color             pcep.Color     `json:"color,omitempty" min:"1"`
	Steer             []netip.Prefix `json:"steer,omitempty"`
	HostRoute         *bool          `json:"host-route,omitempty"`
	Preference        *uint32        `json:"preference,omitempty"`
	DropUponInvalid   *bool          `json:"drop-upon-invalid,omitempty"`
	Revertive         *bool          `json:"revertive,omitempty"`
	SBFD              *bool          `json:"sbfd,omitempty"`
	SBFDDiscriminator uint32         `json:"sbfd-discriminator,omitempty" min:"1"`
}

// Load reads a file, and the keys and certificates that it names. The error
// has one line for each mistake, with the file, line and key. With
// [ErrUnreadable] there is a Config too, fit to be shown but not to be run.
func Load(file string) (*Config, error) {
	data, err := yamlconf.ReadFile(file)
	if err != nil {
		return nil, yamlconf.Invalid{Err: fmt.Errorf("cannot read the configuration: %w", err)}
	}
	c, doc := decode(file, data)
	if err = doc.Err(); err == nil {
		err = c.readFiles(doc)
	}
	if err != nil && !errors.Is(err, ErrUnreadable) {
		return nil, err
	}
	return c, err
}

// Parse is Load for data in memory, and reads no other file; file is for the messages.
func Parse(file string, data []byte) (*Config, error) {
	c, doc := decode(file, data)
	if err := doc.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

func decode(file string, data []byte) (*Config, *yamlconf.Document) {
	c := &Config{}
	doc := yamlconf.Decode(file, data, c)
	if doc.Err() == nil {
		c.validate(doc)
	}
	return c, doc
}
