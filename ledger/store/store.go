// Package store keeps a node's state on disk: an IAVL tree with one version for
// each block, and beside it the log entries and bodies that the tree commits to.
package store

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/cosmos/iavl"
	iavldb "github.com/cosmos/iavl/db"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

const (
	// keepVersions is how many blocks back a proof can be had.
	keepVersions = 1000
	pruneEvery   = 10
	cacheNodes   = 200_000
)

// IAVL's own keys start with other letters.
var (
	blobPrefix = []byte("B")
	timeKey    = []byte("T")
)

// Options change how a store keeps its data.
type Options struct {
	// Scratch is for a copy that can be built again. It keeps no old states, and
	// does not wait for the disk.
	Scratch bool
}

// Store is safe for concurrent use. Reads see the last committed block.
type Store struct {
	db      iavldb.DB
	options Options

	mu        sync.Mutex // IAVL's versions share nodes, and reading one changes its cache
	tree      *iavl.MutableTree
	committed *iavl.ImmutableTree // nil before the first block
	time      time.Time
	staged    []ledger.Pair
}

// Open opens or creates the store in dir.
func Open(dir string, o Options) (*Store, error) {
	db, err := iavldb.NewDB("ledger", "goleveldb", dir)
	if err != nil {
		return nil, fmt.Errorf("opening the ledger in %s: %w", dir, err)
	}
	s := &Store{db: db, options: o}
	// IAVL would otherwise write a large version in several batches, and a
	// crash between two leaves a tree that does not load.
	s.tree = iavl.NewMutableTree(growingBatches{db}, cacheNodes, true, iavl.NewNopLogger(),
		iavl.SyncOption(!o.Scratch), iavl.FlushThresholdOption(math.MaxInt))
	if err := s.load(); err != nil {
		return nil, errors.Join(fmt.Errorf("loading the ledger in %s: %w", dir, err), db.Close())
	}
	return s, nil
}

// growingBatches stops IAVL from allocating its flush threshold up front.
type growingBatches struct{ iavldb.DB }

func (g growingBatches) NewBatchWithSize(int) iavldb.Batch { return g.NewBatch() }

func (s *Store) load() error {
	height, err := s.tree.Load()
	if err != nil || height == 0 {
		return err
	}
	if s.committed, err = s.tree.GetImmutable(height); err != nil {
		return err
	}
	saved, err := s.db.Get(timeKey)
	if err != nil {
		return err
	}
	return s.time.UnmarshalBinary(saved)
}

// Close releases the store. What is staged and not committed is dropped.
func (s *Store) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return errors.Join(s.tree.Close(), s.db.Close())
}

// Last returns the height, time and app hash of the last committed block.
func (s *Store) Last() (height int64, at time.Time, hash []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.committed == nil {
		return 0, time.Time{}, nil
	}
	return s.committed.Version(), s.time, s.committed.Hash()
}

// Get returns a value in the tree, or nil.
func (s *Store) Get(key []byte) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.committed == nil {
		return nil, nil
	}
	return s.committed.Get(key)
}

// Scan calls visit on the tree's pairs under prefix, in order, until it returns
// false. Visit must not call the store.
func (s *Store) Scan(prefix []byte, visit func(ledger.Pair) bool) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.committed == nil {
		return nil
	}
	it, err := s.committed.Iterator(prefix, nil, true)
	if err != nil {
		return err
	}
	for it.Valid() && bytes.HasPrefix(it.Key(), prefix) && visit(ledger.Pair{Key: it.Key(), Value: it.Value()}) {
		it.Next()
	}
	return errors.Join(it.Error(), it.Close())
}

// Blob returns a log entry or a body, or nil.
func (s *Store) Blob(key []byte) ([]byte, error) { return s.db.Get(slices.Concat(blobPrefix, key)) }

// Prove returns a key's value after the block at height, with an ICS23 proof of
// the value or of its absence.
func (s *Store) Prove(height int64, key []byte) (*wire.Fact, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.tree.VersionExists(height) {
		return nil, ledger.Unavailable.Errorf("this node does not hold the state at height %d", height)
	}
	tree, err := s.tree.GetImmutable(height)
	if err != nil {
		return nil, err
	}
	proof, err := tree.GetProof(key)
	if err != nil {
		return nil, err
	}
	encoded, err := proof.Marshal()
	return &wire.Fact{Key: key, Value: proof.GetExist().GetValue(), Proof: encoded}, err
}

// Stage applies the next block's changes in memory, and returns its app hash.
func (s *Store) Stage(changes ledger.Changes) ([]byte, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.tree.Rollback()
	for _, p := range changes.Tree {
		var err error
		if len(p.Value) == 0 {
			_, _, err = s.tree.Remove(p.Key)
		} else {
			_, err = s.tree.Set(p.Key, p.Value)
		}
		if err != nil {
			return nil, err
		}
	}
	s.staged = changes.Blobs
	return s.tree.WorkingHash(), nil
}

// StageBlob adds a blob to what is staged.
func (s *Store) StageBlob(blob ledger.Pair) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.staged = append(s.staged, blob)
}

// Commit makes the staged block, whose time is at, durable. The blobs go first:
// after a crash between the two writes CometBFT replays the block, which writes
// the same blobs again, whereas a tree without its blobs could not be mended.
func (s *Store) Commit(at time.Time) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.writeBlobs(at); err != nil {
		return err
	}
	_, height, err := s.tree.SaveVersion()
	if err != nil {
		return err
	}
	if s.committed, err = s.tree.GetImmutable(height); err != nil {
		return err
	}
	s.time, s.staged = at, nil
	keep := int64(keepVersions)
	if s.options.Scratch {
		keep = 1
	}
	if height > keep && height%pruneEvery == 0 {
		return s.tree.DeleteVersionsTo(height - keep)
	}
	return nil
}

func (s *Store) writeBlobs(at time.Time) (err error) {
	batch := s.db.NewBatch()
	defer func() { err = errors.Join(err, batch.Close()) }()
	for _, p := range s.staged {
		key := slices.Concat(blobPrefix, p.Key)
		if len(p.Value) == 0 {
			err = batch.Delete(key)
		} else {
			err = batch.Set(key, p.Value)
		}
		if err != nil {
			return err
		}
	}
	encoded, err := at.UTC().MarshalBinary()
	if err != nil {
		return err
	}
	if err := batch.Set(timeKey, encoded); err != nil {
		return err
	}
	if s.options.Scratch {
		return batch.Write()
	}
	return batch.WriteSync()
}
