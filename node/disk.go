package node

// Ending the node when its disk fails.

import (
	"errors"
	"fmt"
	"path/filepath"

	dbm "github.com/cometbft/cometbft-db"
	"github.com/cometbft/cometbft/config"
	"github.com/syndtr/goleveldb/leveldb"

	"github.com/glassvault/glassvault/ledger/store"
)

const (
	blockStoreID = "blockstore"
	stateStoreID = "state"
	diskAdvice   = "check the disk and its free space, and start the node again"
)

// abort ends Run, and never returns, so that its caller does and signs nothing more.
func (r *runner) abort(err error) {
	r.fail(err)
	select {}
}

// openDB opens one of CometBFT's databases, in which a write succeeds or ends the node.
func (r *runner) openDB(ctx *config.DBContext) (dbm.DB, error) {
	var db *dbm.GoLevelDB
	scrubber, err := store.NewScrubber(filepath.Join(r.cfg.DBDir(), ctx.ID+".db"), func() (_ *leveldb.DB, err error) {
		if db, err = dbm.NewGoLevelDB(ctx.ID, r.cfg.DBDir()); err != nil {
			return nil, err
		}
		return db.DB(), nil
	})
	if err != nil {
		return nil, fmt.Errorf("opening CometBFT's %s database in %s: %w", ctx.ID, r.cfg.DBDir(), err)
	}
	if ctx.ID == blockStoreID {
		r.blocks = scrubber
	}
	return strictDB{db, func(err error) error {
		if err != nil && !errors.Is(err, leveldb.ErrClosed) {
			r.abort(fmt.Errorf("writing CometBFT's %s database has failed: %w; %s", ctx.ID, err, diskAdvice))
		}
		return err
	}}, nil
}

type strictDB struct {
	dbm.DB
	check func(error) error
}

func (d strictDB) Set(key, value []byte) error     { return d.check(d.DB.Set(key, value)) }
func (d strictDB) SetSync(key, value []byte) error { return d.check(d.DB.SetSync(key, value)) }
func (d strictDB) Delete(key []byte) error         { return d.check(d.DB.Delete(key)) }
func (d strictDB) DeleteSync(key []byte) error     { return d.check(d.DB.DeleteSync(key)) }
func (d strictDB) NewBatch() dbm.Batch             { return strictBatch{d.DB.NewBatch(), d.check} }

type strictBatch struct {
	dbm.Batch
	check func(error) error
}

func (b strictBatch) Write() error     { return b.check(b.Batch.Write()) }
func (b strictBatch) WriteSync() error { return b.check(b.Batch.WriteSync()) }
