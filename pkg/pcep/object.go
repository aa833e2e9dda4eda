package pcep

import (
	"encoding/binary"
	"math"
	"net/netip"
	"slices"
)

var be = binary.BigEndian

// Object classes, from the IANA registry.
const (
	classOpen          = 1
	classRP            = 2
	classNoPath        = 3
	classEndPoints     = 4
	classBandwidth     = 5
	classMetric        = 6
	classERO           = 7
	classRRO           = 8
	classLSPA          = 9
	classIRO           = 10
	classSVEC          = 11
	classNotification  = 12
	classError         = 13
	classLoadBalancing = 14
	classClose         = 15
	classXRO           = 17
	classOF            = 21
	classGC            = 24
	classLSP           = 32
	classSRP           = 33
	classVendor        = 34
	classAssociation   = 40
	classPathAttrib    = 45
)

// lastType is the highest Object-Type understood in a class; 0 if none is.
func (d Dialect) lastType(class uint8) uint8 {
	switch {
	case class == classEndPoints, class == classBandwidth, class == classAssociation:
		return 2
	case class >= classOpen && class <= classClose, class == classXRO, class == classOF, class == classGC,
		class == classLSP, class == classVendor:
		return 1
	case (class == classSRP || class == classPathAttrib) && d == RFC:
		return 1
	}
	return 0
}

// ObjectFlags are the P and I flags of the common object header
// (RFC 5440 section 7.2).
type ObjectFlags struct {
	Processing bool // P: the receiver must take the object into account
	Ignored    bool // I: the PCE ignored this optional object
}

// RawObject is an object that is kept as it arrived.
type RawObject struct {
	Class, Type uint8
	ObjectFlags
	Body []byte
}

// splitObjects frames a message body. The objects alias body.
func splitObjects(objects []RawObject, body []byte) ([]RawObject, *Error) {
	for len(body) > 0 {
		if len(body) < 4 {
			return nil, Errorf(CodeMalformedObject, "%d stray bytes follow the last object", len(body))
		}
		length := int(be.Uint16(body[2:]))
		if length < 4 || length%4 != 0 || length > len(body) {
			return nil, Errorf(CodeMalformedObject,
				"object class %d claims %d bytes where %d remain", body[0], length, len(body))
		}
		flags := ObjectFlags{Processing: body[1]&2 != 0, Ignored: body[1]&1 != 0}
		objects = append(objects, RawObject{body[0], body[1] >> 4, flags, body[4:length]})
		body = body[length:]
	}
	return objects, nil
}

// decoder reads the objects of one request and keeps its first fault.
type decoder struct {
	dialect Dialect
	in      MessageType
	inLSP   bool // among the TLVs of an LSP object
	err     *Error
	fatal   *Error // a fault of the whole message
	objects []RawObject
	cuts    [][]RawObject // of objects, into requests
	room    room
}

func (d *decoder) fail(code ErrorCode, format string, args ...any) {
	if d.err == nil {
		d.err = Errorf(code, format, args...)
	}
}

// keep is fail for an error that is already made, or nil.
func (d *decoder) keep(err *Error) {
	if d.err == nil {
		d.err = err
	}
}

// done returns the request's fault and readies d for the next request.
func (d *decoder) done() *Error {
	err := d.err
	d.err = nil
	return err
}

// class is o's class, or 0 if its class or type is not understood.
func (d *decoder) class(o RawObject) uint8 {
	if o.Type == 0 || o.Type > d.dialect.lastType(o.Class) {
		return 0
	}
	return o.Class
}

// unknown keeps an object that has no place here; with P set it is a fault.
func (d *decoder) unknown(list *[]RawObject, o RawObject) {
	switch {
	case !o.Processing:
	case d.dialect.lastType(o.Class) == 0:
		d.fail(CodeUnknownClass, "object class %d is unknown and has the P flag", o.Class)
	case d.class(o) == 0:
		d.fail(CodeUnknownType, "type %d of object class %d is unknown and has the P flag", o.Type, o.Class)
	default:
		d.fail(CodeUnsupportedClass, "object class %d has no place in this message and has the P flag", o.Class)
	}
	o.Body = clone(o.Body)
	*list = append(*list, o)
}

// fixed returns o's first n bytes and the rest. A short body is a fault and
// reads as zeros, so that callers need no second path.
func (d *decoder) fixed(o RawObject, n int) (head, rest []byte) {
	if len(o.Body) < n {
		d.fail(CodeMalformedObject, "object class %d has a body of %d bytes, expected at least %d", o.Class, len(o.Body), n)
		return make([]byte, n), nil
	}
	return o.Body[:n], o.Body[n:]
}

// encoder appends objects and keeps the first value that it cannot encode.
type encoder struct {
	dialect Dialect
	buf     []byte
	err     *Error
}

func (e *encoder) fail(format string, args ...any) {
	if e.err == nil {
		e.err = Errorf(CodeMalformedObject, format, args...)
	}
}

func (e *encoder) bytes(v ...byte) { e.buf = append(e.buf, v...) }
func (e *encoder) u16(v uint16)    { e.buf = be.AppendUint16(e.buf, v) }
func (e *encoder) u32(v uint32)    { e.buf = be.AppendUint32(e.buf, v) }
func (e *encoder) float(v float32) { e.u32(math.Float32bits(v)) }

// addr writes size bytes of address; the zero Addr is the unspecified address.
func (e *encoder) addr(a netip.Addr, size int) {
	switch {
	case !a.IsValid():
		e.bytes(make([]byte, size)...)
	case a.BitLen() != size*8:
		e.fail("%v is of the wrong address family", a)
	default:
		all := a.As16()
		e.bytes(all[len(all)-size:]...)
	}
}

// pad aligns what was written since start to 4 bytes.
func (e *encoder) pad(start int) {
	for (len(e.buf)-start)%4 != 0 {
		e.bytes(0)
	}
}

func (e *encoder) object(class, objectType uint8, flags ObjectFlags, body func()) {
	start := len(e.buf)
	e.bytes(class, objectType<<4|bit[uint8](flags.Processing, 2)|bit[uint8](flags.Ignored, 1), 0, 0)
	body()
	e.pad(start)
	be.PutUint16(e.buf[start+2:], uint16(len(e.buf)-start))
}

func (e *encoder) rawObjects(objects []RawObject) {
	for _, o := range objects {
		e.object(o.Class, o.Type, o.ObjectFlags, func() { e.bytes(o.Body...) })
	}
}

func bit[T ~uint8 | ~uint16 | ~uint32](set bool, value T) T {
	if set {
		return value
	}
	return 0
}

// clone detaches b from the message buffer; empty is always nil.
func clone(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	return slices.Clone(b)
}

func addrFrom(b []byte) netip.Addr {
	a, _ := netip.AddrFromSlice(b)
	return a
}

func floatFrom(b []byte) float32 { return math.Float32frombits(be.Uint32(b)) }

// addrType is the Object-Type that goes with a's family: 1 or 2.
func addrType(a netip.Addr) uint8 { return 1 + bit[uint8](a.Is6(), 1) }

// addrSize is the size of an address in an object of type 1 (IPv4) or 2 (IPv6).
func addrSize(objectType uint8) int {
	if objectType == 2 {
		return 16
	}
	return 4
}
