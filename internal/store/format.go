package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"net/netip"
	"time"

	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// These types are the format. They are apart from package lsp's so that
// changing those cannot change it by accident.

type header struct {
	Generation uint64      `json:"generation"`
	LSPs       int         `json:"lsps"`
	Protocol   uint8       `json:"protocol,omitempty"`
	LastID     pcep.PLSPID `json:"last-id"`
	Lost       time.Time   `json:"lost,omitzero"`
	PCEs       []pceRecord `json:"pces"`
}

type pceRecord struct {
	Name      string         `json:"name"`
	Seq       uint64         `json:"seq"`
	Version   pcep.DBVersion `json:"version"`
	Told      uint64         `json:"told"`
	Floor     uint64         `json:"floor"`
	Unsynced  bool           `json:"unsynced,omitempty"`
	Encoding  string         `json:"encoding"`
	Accepts   string         `json:"accepts"`
	DownSince time.Time      `json:"down-since,omitzero"`
	Cleanup   *time.Duration `json:"cleanup,omitempty"`
}

type lspRecord struct {
	ID       pcep.PLSPID `json:"id"`
	Name     string      `json:"name"`
	Source   netip.Addr  `json:"source,omitzero"`
	Endpoint netip.Addr  `json:"endpoint"`
	Creator  string      `json:"creator,omitempty"`
	Group    string      `json:"group,omitempty"`
	Removed  bool        `json:"removed,omitempty"`
	Groups   []byte      `json:"groups,omitempty"` // as an intent with only associations

	By          string `json:"by,omitempty"`
	Intent      []byte `json:"intent,omitempty"`
	Computed    bool   `json:"computed,omitempty"`
	Constraints uint64 `json:"constraints,omitempty"`
	Optimized   bool   `json:"optimized,omitempty"`

	Holder       string         `json:"holder,omitempty"`
	Pinned       bool           `json:"pinned,omitempty"`
	Revoked      bool           `json:"revoked,omitempty"`
	Uncontrolled time.Time      `json:"uncontrolled,omitzero"`
	Cleanup      *time.Duration `json:"cleanup,omitempty"`

	Digest    uint64     `json:"digest"`
	Sightings []sighting `json:"views,omitempty"`
}

type sighting struct {
	PCE       string `json:"pce"`
	Seq       uint64 `json:"seq"`
	Delegated bool   `json:"delegated,omitempty"`
	Removed   bool   `json:"removed,omitempty"`
}

func idKey(id pcep.PLSPID) []byte { return binary.BigEndian.AppendUint32(nil, uint32(id)) }

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// seal adds a checksum, since bbolt has none for data pages.
func seal[T header | lspRecord](record *T) ([]byte, error) {
	b, err := json.Marshal(record)
	return binary.BigEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)), err
}

func unseal[T header | lspRecord](value []byte) (record T, err error) {
	end := len(value) - crc32.Size
	if end < 0 || crc32.Checksum(value[:end], castagnoli) != binary.BigEndian.Uint32(value[end:]) {
		return record, errors.New("bad checksum")
	}
	return record, json.Unmarshal(value[:end], &record)
}

func encodeHeader(state *lsp.State, h header) ([]byte, error) {
	h.LastID, h.Lost = state.LastID, state.Lost
	for _, p := range state.PCEs {
		h.PCEs = append(h.PCEs, pceRecord(p))
	}
	return seal(&h)
}

func decodeHeader(value []byte) (lsp.State, header, error) {
	h, err := unseal[header](value)
	state := lsp.State{Origin: lsp.Intact, LastID: h.LastID, Lost: h.Lost}
	for _, p := range h.PCEs {
		state.PCEs = append(state.PCEs, lsp.PCERecord(p))
	}
	return state, h, err
}

func encodeLSP(r *lsp.Record) (value []byte, err error) {
	out := lspRecord{
		ID: r.ID, Name: r.Name, Source: r.Source, Endpoint: r.Endpoint, Creator: r.Creator, Group: r.Group, Removed: r.Removed,
		By: r.By, Computed: r.Computed, Constraints: r.Constraints, Optimized: r.Optimized,
		Holder: r.Holder, Pinned: r.Pinned, Revoked: r.Revoked, Uncontrolled: r.Uncontrolled, Cleanup: r.Cleanup, Digest: r.Digest,
	}
	for _, s := range r.Sightings {
		out.Sightings = append(out.Sightings, sighting(s))
	}
	if r.By != "" {
		if out.Intent, err = encodeIntent(&r.Intent); err != nil {
			return nil, err
		}
	}
	if r.Groups != nil {
		out.Groups, err = encodeIntent(&lsp.Intent{Extensions: pcep.Extensions{Associations: r.Groups}})
	}
	value, sealErr := seal(&out)
	return value, errors.Join(err, sealErr)
}

func decodeLSP(key, value []byte) (lsp.Record, error) {
	in, err := unseal[lspRecord](value)
	if err != nil {
		return lsp.Record{}, err
	}
	if !bytes.Equal(key, idKey(in.ID)) {
		return lsp.Record{}, errors.New("filed under the wrong key")
	}
	r := lsp.Record{
		ID: in.ID, Name: in.Name, Source: in.Source, Endpoint: in.Endpoint, Creator: in.Creator, Group: in.Group, Removed: in.Removed,
		Intent: lsp.Intent{By: in.By, Computed: in.Computed, Constraints: in.Constraints, Optimized: in.Optimized},
		Holder: in.Holder, Pinned: in.Pinned, Revoked: in.Revoked, Uncontrolled: in.Uncontrolled, Cleanup: in.Cleanup, Digest: in.Digest,
	}
	for _, s := range in.Sightings {
		r.Sightings = append(r.Sightings, lsp.Sighting(s))
	}
	if in.By != "" {
		err = decodeIntent(in.Intent, &r.Intent)
	}
	if in.Groups != nil && err == nil {
		var holder lsp.Intent
		err = decodeIntent(in.Groups, &holder)
		r.Groups = holder.Extensions.Associations
	}
	return r, err
}

// encodeIntent uses the one encoding that cannot change: a PCUpd as RFC 8231
// has it, with one request for the LSP and then one for each path.
func encodeIntent(intent *lsp.Intent) ([]byte, error) {
	srp := &pcep.SRP{SetupType: intent.SetupType}
	m := &pcep.PCUpd{Requests: []pcep.LSPRequest{{
		SRP: srp, LSP: &pcep.LSP{Administrative: !intent.AdminDown, Color: intent.Color}, Extensions: intent.Extensions,
	}}}
	for i := range intent.Paths {
		m.Requests = append(m.Requests, pcep.LSPRequest{SRP: &pcep.SRP{}, LSP: &pcep.LSP{}, Paths: intent.Paths[i : i+1]})
	}
	return pcep.RFC.Marshal(m)
}

func decodeIntent(b []byte, intent *lsp.Intent) error {
	m, err := pcep.RFC.Unmarshal(b)
	update, ok := m.(*pcep.PCUpd)
	if err != nil || !ok || update.Requests[0].Err != nil {
		return errors.New("its path does not decode")
	}
	first := update.Requests[0]
	intent.SetupType, intent.AdminDown = first.SRP.SetupType, !first.LSP.Administrative
	intent.Color, intent.Extensions = first.LSP.Color, first.Extensions
	for _, r := range update.Requests[1:] {
		intent.Paths = append(intent.Paths, r.Paths...)
	}
	return nil
}
