package store

import (
	"sync"

	iavldb "github.com/cosmos/iavl/db"
	"github.com/syndtr/goleveldb/leveldb"
	"github.com/syndtr/goleveldb/leveldb/opt"
)

// batches are reused, since LevelDB grows a large one in small steps.
var batches = sync.Pool{New: func() any { return new(leveldb.Batch) }}

// NewBatchWithSize ignores the size, for which IAVL gives its flush threshold.
func (d *database) NewBatchWithSize(int) iavldb.Batch {
	return &carrier{batches.Get().(*leveldb.Batch), d}
}

// carrier is IAVL's batch, which also takes the database's riders.
type carrier struct {
	batch *leveldb.Batch
	db    *database
}

func (c *carrier) Set(key, value []byte) error {
	c.batch.Put(key, value)
	return nil
}

func (c *carrier) Delete(key []byte) error {
	c.batch.Delete(key)
	return nil
}

func (c *carrier) GetByteSize() (int, error) { return len(c.batch.Dump()), nil }

func (c *carrier) Write() error { return c.write(false) }

func (c *carrier) WriteSync() error { return c.write(true) }

func (c *carrier) write(durable bool) error {
	for _, p := range c.db.riders {
		if len(p.Value) == 0 {
			c.batch.Delete(p.Key)
		} else {
			c.batch.Put(p.Key, p.Value)
		}
	}
	c.db.riders = nil
	return c.db.level.Write(c.batch, &opt.WriteOptions{Sync: durable})
}

func (c *carrier) Close() error {
	if c.batch != nil {
		c.batch.Reset()
		batches.Put(c.batch)
		c.batch = nil
	}
	return nil
}
