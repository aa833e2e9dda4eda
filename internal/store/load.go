package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// ErrNewer means that the file is of a format that this release does not know.
var ErrNewer = errors.New("written by a newer pccd")

// Load reads the state, and must precede Commit. A corrupt file is set aside.
// warning, if not empty, is for the operator.
func (s *Store) Load() (state lsp.State, warning string, err error) {
	file := s.path(fileName)
	state, err = s.read(file)
	var errno syscall.Errno
	switch witnessed := s.witnessed(); {
	case err == nil || errors.Is(err, fs.ErrNotExist):
		if witnessed > s.generation {
			if _, notErased := os.Stat(s.path(erasedName)); err == nil || notErased != nil {
				warning = describeLoss(file) + "; every PCE gets a full synchronization"
			}
			state.Origin, s.generation = lsp.Superseded, witnessed
		}
		return state, warning, nil
	case errors.Is(err, ErrNewer), errors.Is(err, bolterrors.ErrTimeout), errors.As(err, &errno):
		return lsp.State{}, "", fmt.Errorf("%s: %w", file, err)
	default:
		s.generation, s.count, s.stored = witnessed, 0, idSet{}
	}
	aside := unusedName(file + ".corrupt-")
	if renameErr := os.Rename(file, aside); renameErr != nil {
		return lsp.State{}, "", fmt.Errorf("%s is corrupt (%w) and cannot be set aside: %w", file, err, renameErr)
	}
	warning = fmt.Sprintf("%s is corrupt (%v) and was set aside as %s; pccd starts from its configuration, and every PCE gets a full synchronization",
		file, err, aside)
	return lsp.State{Origin: lsp.Superseded}, warning, nil
}

// describeLoss keeps a copy of a file that lacks its last commits: it may have
// been restored, but damage to bbolt's newest header looks the same.
func describeLoss(file string) string {
	data, err := os.ReadFile(file)
	if err != nil {
		return file + " is missing"
	}
	loss, aside := file+" lacks the last changes written to it, so it was restored or damaged", unusedName(file+".superseded-")
	if err := os.WriteFile(aside, data, 0o600); err != nil {
		_ = os.Remove(aside)
		return fmt.Sprintf("%s (no copy was kept: %v)", loss, err)
	}
	return loss + "; pccd goes on from it, and keeps a copy as " + aside
}

func unusedName(prefix string) string {
	base := prefix + time.Now().UTC().Format("20060102T150405Z")
	for n, name := 1, base; ; n++ {
		if _, err := os.Lstat(name); err != nil {
			return name
		}
		name = fmt.Sprintf("%s.%d", base, n)
	}
}

// read opens the file read-only, so that one we cannot use is left as it was.
func (s *Store) read(file string) (state lsp.State, err error) {
	defer survive(&err)()
	if info, err := os.Stat(file); err != nil {
		return state, err
	} else if info.Size() == 0 {
		return state, errors.New("it is empty")
	}
	opts := options()
	opts.ReadOnly = true
	db, err := bolt.Open(file, 0o600, opts)
	if err != nil {
		return state, err
	}
	defer func() { _ = db.Close() }()
	err = db.View(func(tx *bolt.Tx) (err error) {
		if err = checkPages(tx); err == nil {
			state, err = s.readAll(tx)
		}
		return err
	})
	return state, err
}

func (s *Store) readAll(tx *bolt.Tx) (state lsp.State, err error) {
	meta, lsps := tx.Bucket(metaBucket), tx.Bucket(lspBucket)
	if meta == nil {
		return state, errors.New("it is not a pccd state file")
	}
	switch format, _ := strconv.Atoi(string(meta.Get(formatKey))); {
	case format > Format:
		return state, fmt.Errorf("%w: its format is %d, and this release reads up to %d; upgrade pccd, or move the file away to start afresh",
			ErrNewer, format, Format)
	case format != Format || lsps == nil:
		return state, errors.New("it has no valid format version")
	}
	var h header
	if value := meta.Get(headerKey); value != nil {
		if state, h, err = decodeHeader(value); err != nil {
			return state, fmt.Errorf("header: %w", err)
		}
	}
	in := recordReader{names: map[string]string{}}
	state.LSPs = slices.Grow(state.LSPs, min(max(0, h.LSPs), int(pcep.MaxPLSPID)))
	err = lsps.ForEach(func(key, value []byte) error {
		record, err := in.decode(key, value)
		if n := len(state.LSPs); err == nil && n > 0 && record.ID <= state.LSPs[n-1].ID {
			err = errors.New("out of order")
		}
		if err != nil {
			return fmt.Errorf("LSP record %d: %w", len(state.LSPs)+1, err)
		}
		state.LSPs = append(state.LSPs, record)
		s.stored.set(record.ID, true)
		return nil
	})
	if err == nil && len(state.LSPs) != h.LSPs {
		err = fmt.Errorf("it has %d of %d LSP records", len(state.LSPs), h.LSPs)
	}
	s.generation, s.count, s.Protocol = h.Generation, h.LSPs, h.Protocol
	return state, err
}
