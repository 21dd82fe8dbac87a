// Package ledger is what every party shares: IDs and keys, transactions, logs,
// the cohort rule, the record envelope, and proofs with their trust root.
//
// Nothing here reads a clock, a disk or the network, so validators, enclaves
// and clients all run the same code.
package ledger

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"sync"

	"google.golang.org/protobuf/proto"
)

// ID is a hash or a public signing key. In text it is 64 hex digits.
type ID [32]byte

// IDOf converts a message's field. A field of the wrong length gives the zero
// ID, which names nothing.
func IDOf(b []byte) ID {
	if len(b) != len(ID{}) {
		return ID{}
	}
	return ID(b)
}

// Bytes returns a copy of the ID for a message's field.
func (id ID) Bytes() []byte { return id[:] }

func (id ID) String() string { return hex.EncodeToString(id[:]) }

// Short is a prefix that is long enough for people to tell IDs apart.
func (id ID) Short() string { return hex.EncodeToString(id[:6]) }

// MarshalText implements encoding.TextMarshaler.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (id *ID) UnmarshalText(text []byte) error {
	b, err := hex.DecodeString(string(text))
	if err != nil || len(b) != len(id) {
		return BadInput.Errorf("%.80q is not an ID of 64 hex digits", text)
	}
	*id = ID(b)
	return nil
}

// Hash is SHA-256 over a purpose and some parts, each behind its length, so
// that no two uses can collide.
func Hash(purpose string, parts ...[]byte) ID {
	var room [128]byte
	h := sha256.New()
	_, _ = h.Write(append(append(append(room[:0], framePrefix...), purpose...), 0)) // a hash never fails
	for _, p := range parts {
		_, _ = h.Write(binary.BigEndian.AppendUint32(room[:0], uint32(len(p))))
		_, _ = h.Write(p)
	}
	return ID(h.Sum(room[:0]))
}

const framePrefix = "glassvault/v1/"

// frame lays out everything that is hashed, signed or used as HPKE info.
func frame(purpose string, parts ...[]byte) []byte {
	size := len(framePrefix) + len(purpose) + 1
	for _, p := range parts {
		size += 4 + len(p)
	}
	b := append(make([]byte, 0, size), framePrefix...)
	b = append(append(b, purpose...), 0)
	for _, p := range parts {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(p))), p...)
	}
	return b
}

// Encode returns a message's one valid encoding. It panics on a string that is
// not UTF-8, which no decoded or checked message holds.
func Encode(m proto.Message) []byte {
	b, err := proto.MarshalOptions{Deterministic: true}.Marshal(m)
	if err != nil {
		panic(err)
	}
	return b
}

var scratch = sync.Pool{New: func() any { return new([]byte) }}

// Decode reads a message, and refuses unknown fields and second encodings.
func Decode(b []byte, m proto.Message) error {
	if err := (proto.UnmarshalOptions{DiscardUnknown: true}).Unmarshal(b, m); err != nil {
		return Malformed.Errorf("the bytes are not a valid %s message", m.ProtoReflect().Descriptor().Name())
	}
	again := scratch.Get().(*[]byte)
	defer scratch.Put(again)
	if *again, _ = (proto.MarshalOptions{Deterministic: true}).MarshalAppend((*again)[:0], m); !bytes.Equal(*again, b) {
		return Malformed.Errorf("the %s message has unknown fields or is not in canonical form", m.ProtoReflect().Descriptor().Name())
	}
	return nil
}
