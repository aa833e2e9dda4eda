package store

import (
	"encoding/json"
	"os"

	"github.com/pccd/pccd/pkg/dataplane"
)

const sidsName = "sids"

// SIDs is what BGP-LS has said that paths are resolved by.
type SIDs struct {
	SRGB, SRLB dataplane.Block
	Table      []dataplane.SID
}

// SaveSIDs needs no sync, as they are of use only while the kernel has the last run's routes.
func (s *Store) SaveSIDs(sids SIDs) error {
	b, err := json.Marshal(sids)
	if err != nil {
		return err
	}
	temp := s.path(sidsName + ".new")
	if err := os.WriteFile(temp, appendChecksum(b, 0), 0o600); err != nil {
		_, _ = os.Remove(temp), os.Remove(s.path(sidsName)) // none are better than old ones
		return err
	}
	return os.Rename(temp, s.path(sidsName))
}

// LoadSIDs returns none if the file is missing or damaged: BGP will bring them again.
func (s *Store) LoadSIDs() (sids SIDs) {
	b, _ := os.ReadFile(s.path(sidsName))
	if b, err := verify(b); err != nil || json.Unmarshal(b, &sids) != nil {
		return SIDs{}
	}
	return sids
}
