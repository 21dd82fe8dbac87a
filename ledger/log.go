package ledger

import (
	"bytes"

	"github.com/glassvault/glassvault/ledger/wire"
)

// Extend returns the head of a log after one more encoded Entry. A nil head is
// the empty log's.
func Extend(head *wire.Head, entry []byte) *wire.Head {
	return &wire.Head{Length: head.GetLength() + 1, Hash: Hash("log", head.GetHash(), entry).Bytes()}
}

// SameHead reports whether two heads commit to the same log.
func SameHead(a, b *wire.Head) bool {
	return a.GetLength() == b.GetLength() && bytes.Equal(a.GetHash(), b.GetHash())
}

// ReadEntry decodes a log entry and its act. It checks their form, and no signature.
func ReadEntry(raw []byte) (*wire.Entry, *wire.Act, error) {
	entry := new(wire.Entry)
	if err := Decode(raw, entry); err != nil {
		return nil, nil, err
	}
	act, err := readAct(entry.GetSigned())
	return entry, act, err
}
