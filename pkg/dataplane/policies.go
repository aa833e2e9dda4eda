package dataplane

import "net/netip"

// Attach is not implemented yet.
func (d *Dataplane) Attach(ID, netip.Prefix, uint64) {}

// Detach is not implemented yet.
func (d *Dataplane) Detach(ID, netip.Prefix) {}

// Free is not implemented yet.
func (d *Dataplane) Free(Binding) bool { return true }

// TakeProbes is not implemented yet.
func (d *Dataplane) TakeProbes() (started []Probe, stopped []ProbeID) { return nil, nil }

// SetAlive is not implemented yet.
func (d *Dataplane) SetAlive(ProbeID, bool) {}
