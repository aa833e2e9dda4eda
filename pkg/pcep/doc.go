// Package pcep encodes and decodes PCEP messages and runs PCEP sessions, for
// a PCC or a PCE.
//
// It covers RFC 5440, 8231, 8232, 8253, 8281, 8408, 8664, 8741, 8745, 9488,
// 9603, 9604, 9862 and 9863, draft-ietf-pce-multipath-14, the XRO of RFC 5521
// and the ASSOCIATION object of RFC 8697. [Draft] speaks the encoding of the
// first stateful drafts; both dialects decode to the same types, in the RFCs'
// terms.
//
// Decoding has two kinds of failure. A message that cannot be framed is an
// error from [Dialect.Unmarshal] and ends the session. A fault inside one
// request is left in that request's Err field, so that the receiver can
// answer it by its ID and go on with the others.
//
// Unknown objects and TLVs are kept in the Unknown field of whatever holds
// them, and are encoded after the known ones. Unassigned flags in an
// UnknownFlags field are encoded too, so a speaker that echoes a value clears them.
package pcep
