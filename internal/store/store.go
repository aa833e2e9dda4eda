// Package store keeps the LSP database in a bbolt file. docs/state.md
// describes the format.
package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	"golang.org/x/sys/unix"

	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// Format is the version of the file's contents.
const Format = 1

const (
	fileName    = "state.db"
	witnessName = "generation"
	erasedName  = "erased" // the file is missing on purpose
)

var (
	metaBucket, lspBucket = []byte("meta"), []byte("lsps")
	formatKey, headerKey  = []byte("format"), []byte("header")
)

// ErrLocked means that another process has the directory.
var ErrLocked = errors.New("in use by a running pccd")

var errDamaged = errors.New("the file is damaged")

// Store is an open state directory.
type Store struct {
	dir     *os.File // holds the lock
	db      *bolt.DB // nil until the first Commit
	witness *os.File

	// Protocol is the route protocol under which the kernel holds the stored
	// LSPs; 0 if none. Load sets it and Commit stores it.
	Protocol uint8

	file       fs.FileInfo // of db
	damage     error       // once set, nothing more is written
	generation uint64
	count      int
	stored     idSet
	buffer     []byte
	mapped     int // records written since unmap
}

type idSet [(pcep.MaxPLSPID + 64) / 64]uint64

func (s *idSet) has(id pcep.PLSPID) bool { return s[id/64]&(1<<(id%64)) != 0 }

func (s *idSet) set(id pcep.PLSPID, in bool) { s[id/64] = s[id/64]&^(1<<(id%64)) | bit(in, 1<<(id%64)) }

// Open creates the directory if need be, and locks it. It needs no free space.
func Open(dir string) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("create state-dir: %w", err)
	}
	if err := unix.Access(dir, unix.W_OK); errors.Is(err, fs.ErrPermission) {
		return nil, fmt.Errorf("state-dir %s is not writable by this user", dir)
	}
	f, err := os.Open(dir)
	if err != nil {
		return nil, fmt.Errorf("open state-dir: %w", err)
	}
	if err := unix.Flock(int(f.Fd()), unix.LOCK_EX|unix.LOCK_NB); err != nil {
		if errors.Is(err, unix.EWOULDBLOCK) {
			err = ErrLocked
		}
		return nil, errors.Join(fmt.Errorf("state-dir %s is locked: %w", dir, err), f.Close())
	}
	return &Store{dir: f}, nil
}

func (s *Store) path(name string) string { return filepath.Join(s.dir.Name(), name) }

// Commit stores a result of [lsp.DB.Commit], whole or not at all.
func (s *Store) Commit(state *lsp.State) (err error) {
	if s.damage != nil {
		return s.damage
	}
	defer func() {
		if errors.Is(err, errDamaged) {
			// bbolt may hold its locks for ever after a panic, so even Close would hang.
			s.db, s.damage = nil, fmt.Errorf("%s: %w; restart pccd to set it aside", s.path(fileName), err)
			err = s.damage
		}
	}()
	defer survive(&err)()
	if err := s.openForWriting(); err != nil {
		return err
	}
	count := s.count
	err = s.db.Update(func(tx *bolt.Tx) (err error) {
		lsps := tx.Bucket(lspBucket)
		lsps.FillPercent = 0.9 // PLSP-IDs mostly rise
		// bbolt keeps the values until the commit, so each has its own part of this.
		buffer, key := slices.Grow(s.buffer[:0], 160*len(state.LSPs)), make([]byte, 4)
		for i := range state.LSPs {
			id, start := state.LSPs[i].ID, len(buffer)
			if buffer, err = appendLSP(buffer, &state.LSPs[i]); err != nil {
				return err
			}
			if binary.BigEndian.PutUint32(key, uint32(id)); !s.stored.has(id) {
				count++
			}
			if err := lsps.Put(key, buffer[start:]); err != nil {
				return err
			}
		}
		if cap(buffer) <= 1<<20 {
			s.buffer = buffer
		}
		for _, id := range state.Forget {
			if s.stored.has(id) {
				count--
			}
			if err := lsps.Delete(idKey(id)); err != nil {
				return err
			}
		}
		value, err := encodeHeader(state, header{Generation: s.generation + 1, LSPs: count, Protocol: s.Protocol})
		if err != nil {
			return err
		}
		return tx.Bucket(metaBucket).Put(headerKey, value)
	})
	if err != nil {
		return err
	}
	s.generation, s.count = s.generation+1, count
	for i := range state.LSPs {
		s.stored.set(state.LSPs[i].ID, true)
	}
	for _, id := range state.Forget {
		s.stored.set(id, false)
	}
	s.bearWitness()
	s.unmap(len(state.LSPs) + len(state.Forget))
	return nil
}

// unmap lets go of the pages that bbolt has read. The whole state is in
// memory anyway, so they would be a second copy of it.
func (s *Store) unmap(written int) {
	if s.mapped += written; s.mapped < 2048 {
		return
	}
	s.mapped = 0
	_ = s.db.View(func(tx *bolt.Tx) error { // it is only advice
		_, _, _ = unix.Syscall(unix.SYS_MADVISE, s.db.Info().Data, uintptr(tx.Size()), unix.MADV_DONTNEED)
		return nil
	})
}

// bearWitness notes the generation outside the file, where restoring an old
// copy of the file does not undo it. It may lag, so it needs no sync and its
// failure is no error.
func (s *Store) bearWitness() {
	if s.witness == nil {
		s.witness, _ = os.OpenFile(s.path(witnessName), os.O_CREATE|os.O_WRONLY, 0o600)
	}
	if s.witness != nil {
		_, _ = s.witness.WriteAt(binary.BigEndian.AppendUint64(nil, s.generation), 0)
	}
}

func (s *Store) witnessed() uint64 {
	if b, err := os.ReadFile(s.path(witnessName)); err == nil && len(b) == 8 {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

func options() *bolt.Options {
	return &bolt.Options{Timeout: time.Second, FreelistType: bolt.FreelistMapType}
}

// openForWriting also makes sure that what is open is still the file that the
// next start will read, and puts that back if it was deleted.
func (s *Store) openForWriting() error {
	file := s.path(fileName)
	info, err := os.Stat(file)
	switch {
	case err == nil && s.db != nil && os.SameFile(info, s.file):
		if info.Size() < s.file.Size() {
			return fmt.Errorf("%w: it was cut short", errDamaged)
		}
		s.file = info
		return nil
	case err == nil && s.db != nil:
		return fmt.Errorf("%s was replaced while in use; restart pccd to load it", file)
	case errors.Is(err, fs.ErrNotExist):
		err = s.create()
	}
	if err != nil {
		return err
	}
	if s.db != nil {
		_ = s.db.Close() // it has just been copied
	}
	if s.db, err = bolt.Open(file, 0o600, options()); err == nil {
		s.file, err = os.Stat(file)
	}
	return err
}

// create builds the file under another name, so that a crash or a full disk
// never leaves half of one.
func (s *Store) create() error {
	temp := s.path(fileName + ".new")
	_ = os.Remove(temp)
	defer func() { _ = os.Remove(temp) }()
	if s.db != nil {
		if err := s.db.View(func(tx *bolt.Tx) error { return tx.CopyFile(temp, 0o600) }); err != nil {
			return err
		}
	}
	db, err := bolt.Open(temp, 0o600, options())
	if err != nil {
		return err
	}
	err = db.Update(func(tx *bolt.Tx) error {
		meta, err := tx.CreateBucketIfNotExists(metaBucket)
		if err != nil {
			return err
		}
		_, err = tx.CreateBucketIfNotExists(lspBucket)
		return errors.Join(err, meta.Put(formatKey, []byte(strconv.Itoa(Format))))
	})
	if err := errors.Join(err, db.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp, s.path(fileName)); err != nil {
		return err
	}
	_ = os.Remove(s.path(erasedName))
	return s.dir.Sync()
}

// survive turns bbolt's reactions to a damaged file, which are a panic or a
// memory fault, into an error. Its result must be deferred.
func survive(err *error) func() {
	before := debug.SetPanicOnFault(true)
	return func() {
		debug.SetPanicOnFault(before)
		if cause := recover(); cause != nil {
			*err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}
}

// Erase deletes the stored LSPs. The witness stays, so that their version
// numbers are not used again.
func (s *Store) Erase() error {
	if err := os.Remove(s.path(fileName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	_ = os.Remove(s.path(sidsName))                  // with no routes, it is not read
	_ = os.WriteFile(s.path(erasedName), nil, 0o600) // it only spares a warning
	return nil
}

// Close releases the directory.
func (s *Store) Close() error {
	var errs []error
	if s.db != nil {
		errs = append(errs, s.db.Close())
	}
	if s.witness != nil {
		errs = append(errs, s.witness.Close())
	}
	return errors.Join(append(errs, s.dir.Close())...)
}
