package store

import (
	"bytes"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/pccd/pccd/pkg/lsp"
	"github.com/pccd/pccd/pkg/pcep"
)

// FuzzRecord supplies the checksum, so as to reach what lies behind it. A value
// that is accepted must be stored again without change.
func FuzzRecord(f *testing.F) {
	state := sample()
	for i := range state.LSPs {
		value, err := appendLSP(nil, &state.LSPs[i])
		must(f, err)
		f.Add(uint32(state.LSPs[i].ID), value[:len(value)-crc32.Size])
	}
	value, err := encodeHeader(&state, header{Generation: 3, LSPs: 2})
	must(f, err)
	f.Add(uint32(0), value[:len(value)-crc32.Size])

	f.Fuzz(func(t *testing.T, id uint32, body []byte) {
		key, value := idKey(pcep.PLSPID(id)), appendChecksum(bytes.Clone(body), 0)
		in := recordReader{names: map[string]string{}}
		if record, err := in.decode(key, value); err == nil {
			written, err := appendLSP(nil, &record)
			must(t, err)
			if again, err := in.decode(key, written); err != nil || !cmp.Equal(record, again, same) {
				t.Error(err, cmp.Diff(record, again, same))
			}
		}
		if state, h, err := decodeHeader(value); err == nil {
			h.PCEs = nil
			written, err := encodeHeader(&state, h)
			must(t, err)
			if again, _, err := decodeHeader(written); err != nil || !cmp.Equal(state, again, same) {
				t.Error(err, cmp.Diff(state, again, same))
			}
		}
	})
}

// FuzzFile overwrites a part of a state file. The result is refused, or is one
// of the two states that the file has held.
func FuzzFile(f *testing.F) {
	dir, want := f.TempDir(), sample()
	for id := range pcep.PLSPID(150) { // enough for a branch page
		want.LSPs = append(want.LSPs, lsp.Stored{Record: lsp.Record{ID: 10 + id, Name: fmt.Sprint("lsp-", id), Endpoint: want.LSPs[0].Endpoint}})
	}
	_, _, _ = session(f, dir, want)
	good := read(f, filepath.Join(dir, fileName))
	size := os.Getpagesize()
	used := len(bytes.TrimRight(good, "\x00"))/size + 1
	for page := range used {
		f.Add(uint8(page), uint16(10), []byte{1})
	}
	f.Fuzz(func(t *testing.T, page uint8, offset uint16, damage []byte) {
		bad, file := bytes.Clone(good), filepath.Join(dir, "damaged")
		copy(bad[int(page)%used*size+int(offset)%size:], damage)
		must(t, os.WriteFile(file, bad, 0o600))
		var s Store
		if got, err := s.read(file); err == nil && (s.generation != 0 || len(got.LSPs) != 0) && !cmp.Equal(want, got, same) {
			t.Error(cmp.Diff(want, got, same))
		}
	})
}
