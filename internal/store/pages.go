package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"

	bolt "go.etcd.io/bbolt"
)

// bbolt trusts the numbers in its pages, its own Check included: one damaged
// byte can make it loop for ever or allocate gigabytes. So they are first shown
// to stay within the file and to form a tree.

const (
	pageHeader, elementSize            = 16, 16
	branchPage, leafPage, freelistPage = 0x01, 0x02, 0x10
	metaRoot, metaFreelist             = pageHeader + 16, pageHeader + 32
	bucketHeader                       = 16
)

var (
	native     = binary.NativeEndian
	errBadPage = errors.New("a page is damaged")
)

type pages struct {
	data  []byte
	size  uint64
	taken []bool
}

// checkPages must precede any other use of tx.
func checkPages(tx *bolt.Tx) error {
	data, err := os.ReadFile(tx.DB().Path())
	if err != nil {
		return err
	}
	if int64(len(data)) < tx.Size() {
		return errors.New("it is cut short")
	}
	size := tx.DB().Info().PageSize
	p := pages{data: data, size: uint64(size), taken: make([]bool, tx.Size()/int64(size))}
	meta := data[tx.ID()%2*size:]
	if err := p.tree(native.Uint64(meta[metaRoot:])); err != nil {
		return err
	}
	if err := p.freelist(native.Uint64(meta[metaFreelist:])); err != nil {
		return err
	}
	for problem := range tx.Check() {
		err = problem
	}
	return err
}

func (p *pages) take(id uint64) error {
	if id < 2 || id >= uint64(len(p.taken)) || p.taken[id] {
		return fmt.Errorf("page %d is out of range or used twice", id)
	}
	p.taken[id] = true
	return nil
}

// page returns a page with its overflow.
func (p *pages) page(id uint64) ([]byte, error) {
	if err := p.take(id); err != nil {
		return nil, err
	}
	b := p.data[id*p.size:]
	overflow := uint64(native.Uint32(b[12:]))
	for next := range overflow {
		if err := p.take(id + 1 + next); err != nil {
			return nil, err
		}
	}
	if native.Uint64(b) != id {
		return nil, errBadPage
	}
	return b[:(1+overflow)*p.size], nil
}

func (p *pages) tree(id uint64) error {
	b, err := p.page(id)
	if err != nil {
		return err
	}
	return p.node(b)
}

func (p *pages) node(b []byte) error {
	if len(b) < pageHeader {
		return errBadPage
	}
	kind, count := native.Uint16(b[8:]), int(native.Uint16(b[10:]))
	if kind != leafPage && (kind != branchPage || count == 0) || pageHeader+count*elementSize > len(b) {
		return errBadPage
	}
	for i := range count {
		e := b[pageHeader+i*elementSize:]
		field := func(n int) uint64 { return uint64(native.Uint32(e[4*n:])) }
		var err error
		switch end := field(1) + field(2) + field(3); {
		case kind == branchPage && field(1) > 0 && field(0)+field(1) <= uint64(len(e)):
			err = p.tree(native.Uint64(e[8:]))
		case kind == branchPage || field(0) > 1 || field(2) == 0 || end > uint64(len(e)):
			err = errBadPage
		case field(0) == 1:
			err = p.bucket(e[end-field(3) : end])
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (p *pages) bucket(value []byte) error {
	switch {
	case len(value) < bucketHeader:
		return errBadPage
	case native.Uint64(value) != 0:
		return p.tree(native.Uint64(value))
	case len(value) < bucketHeader+pageHeader || native.Uint16(value[bucketHeader+8:]) != leafPage:
		return errBadPage
	}
	return p.node(value[bucketHeader:]) // it is small enough to be inline
}

func (p *pages) freelist(id uint64) error {
	if id == math.MaxUint64 {
		return nil // none is stored, as a newer format may choose
	}
	b, err := p.page(id)
	if err != nil {
		return err
	}
	count, ids := uint64(native.Uint16(b[10:])), b[pageHeader:]
	if count == 0xffff {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(b[8:]) != freelistPage || count > uint64(len(ids)/8) {
		return errBadPage
	}
	for i := range count {
		if err := p.take(native.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}
