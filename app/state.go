package app

import (
	"cmp"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// state lays a block's writes, and over them one transaction's, on a Reader.
type state struct {
	previous  Reader
	block, tx writes
	// err is the first failure to read. Remembering it keeps the rules free of
	// a kind of error that is not theirs to handle.
	err error
}

type writes struct{ tree, blobs map[string][]byte }

func newState(previous Reader) state {
	fresh := func() writes { return writes{map[string][]byte{}, map[string][]byte{}} }
	return state{previous: previous, block: fresh(), tx: fresh()}
}

// Err reports a failure to read the previous state. A node must stop on it,
// since other nodes did not see the same.
func (s *state) Err() error { return s.err }

// Changes returns all that the block has done.
func (s *state) Changes() (ledger.Changes, error) {
	return ledger.Changes{Tree: sorted(s.block.tree), Blobs: sorted(s.block.blobs)}, s.err
}

// Blob returns what the block has written beside the tree at key, or nil.
func (s *state) Blob(key []byte) []byte { return s.block.blobs[string(key)] }

// sorted fixes the order of writes, on which IAVL's shape and hash depend.
func sorted(m map[string][]byte) []ledger.Pair {
	pairs := make([]ledger.Pair, 0, len(m))
	for _, key := range slices.Sorted(maps.Keys(m)) {
		pairs = append(pairs, ledger.Pair{Key: []byte(key), Value: m[key]})
	}
	return pairs
}

func (s *state) keep() {
	maps.Copy(s.block.tree, s.tx.tree)
	maps.Copy(s.block.blobs, s.tx.blobs)
	s.discard()
}

func (s *state) discard() {
	clear(s.tx.tree)
	clear(s.tx.blobs)
}

func (s *state) fail(err error) { s.err = cmp.Or(s.err, err) }

// get reads the message at key, and reports whether there is one.
func (s *state) get(key []byte, m proto.Message) bool {
	value, ok := s.tx.tree[string(key)]
	if !ok {
		value, ok = s.block.tree[string(key)]
	}
	if !ok {
		var err error
		value, err = s.previous.Get(key)
		s.fail(err)
	}
	s.fail(proto.Unmarshal(value, m))
	return len(value) > 0
}

// Get reads the state as the block has left it so far. A failure goes to Err.
func (s *state) Get(key []byte, m proto.Message) (bool, error) { return s.get(key, m), nil }

func (s *state) put(key []byte, m proto.Message) { s.tx.tree[string(key)] = ledger.Encode(m) }

func (s *state) remove(key []byte) { s.tx.tree[string(key)] = nil }

func (s *state) putBlob(key, value []byte) { s.tx.blobs[string(key)] = value }

func (s *state) number(key []byte) uint64 {
	var n wire.Number
	s.get(key, &n)
	return n.Value
}

func (s *state) putNumber(key []byte, n uint64) { s.put(key, &wire.Number{Value: n}) }
