package store

// The LevelDB database under a store.

import (
	"errors"
	"path/filepath"
	"slices"
	"strconv"

	dbm "github.com/cosmos/cosmos-db"
	iavldb "github.com/cosmos/iavl/db"
	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/filter"
	"github.com/syndtr/goleveldb/leveldb/opt"

	"github.com/glassvault/glassvault/ledger"
)

// format is the version of all that a store keeps in its folder.
const format = 1

// IAVL's own keys start with small letters.
var (
	blobPrefix = []byte("B")
	timeKey    = []byte("T")
	undoPrefix = []byte("U")
	formatKey  = []byte("V")
)

func blobKey(key []byte) []byte { return slices.Concat(blobPrefix, key) }

type database struct {
	iavldb.DB
	level    *leveldb.DB
	scrubber *Scrubber
	pruner   pruner
	// riders go to the disk in IAVL's next batch, so that a crash leaves both or neither.
	riders []ledger.Pair
}

func openDatabase(dir, name string) (*database, error) {
	d := new(database)
	options := &opt.Options{
		Filter: filter.NewBloomFilter(10),
		// With this factor, a scrub takes each level whole, and so skips no file of the next.
		CompactionSourceLimitFactor: 1000,
		// Hashes and ciphertexts do not compress, and a full block should fit in memory.
		Compression: opt.NoCompression, WriteBuffer: 64 * opt.MiB, CompactionTableSize: 16 * opt.MiB, CompactionTotalSize: 64 * opt.MiB,
		DisableSeeksCompaction: true,
		// A run reads bodies in order, and this takes several at once.
		BlockSize: 16 * opt.KiB,
		// Without a block cache, each open table keeps its index and filter, which every
		// read needs. In a cache, the random reads of a large tree would push them out.
		DisableBlockCache: true, OpenFilesCacheCapacity: 8192,
	}
	var err error
	if d.scrubber, err = NewScrubber(filepath.Join(dir, name+".db"), func() (*leveldb.DB, error) {
		db, err := dbm.NewGoLevelDBWithOpts(name, dir, options)
		if err == nil {
			d.DB, d.level = iavldb.NewWrapper(db), db.DB()
		}
		return d.level, err
	}); err != nil {
		return nil, err
	}
	if err := d.checkFormat(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

func (d *database) checkFormat() error {
	saved, err := d.Get(formatKey)
	switch {
	case err != nil:
		return err
	case saved == nil:
		return d.stamp()
	case string(saved) != strconv.Itoa(format):
		return ledger.BadInput.Errorf("it is in format %.20q, and this release reads only format %d; run a newer release", saved, format)
	}
	return nil
}

func (d *database) stamp() error {
	return d.level.Put(formatKey, []byte(strconv.Itoa(format)), &opt.WriteOptions{Sync: true})
}

// scrub rewrites every file that holds a key with one of these one-byte prefixes.
func (d *database) scrub(prefixes ...[]byte) error {
	for _, prefix := range prefixes {
		// LevelDB rewrites a file of its last level only if a newer one overlaps it.
		if err := errors.Join(d.level.Put(prefix, nil, nil), d.level.Put(append(slices.Clip(prefix), 0xff), nil, nil)); err != nil {
			return err
		}
	}
	return d.scrubber.Scrub(prefixes...)
}
