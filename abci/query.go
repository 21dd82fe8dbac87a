package abci

import (
	"context"

	"github.com/cometbft/cometbft/abci/types"
	"github.com/cometbft/cometbft/proto/tendermint/crypto"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

const (
	maxQuery = 64 << 10
	maxKey   = 256
)

// Query answers the paths that package ledger names. Failures are result codes,
// never errors, on which CometBFT would stop the node.
func (a *App) Query(_ context.Context, req *types.RequestQuery) (*types.ResponseQuery, error) {
	res := new(types.ResponseQuery)
	var err error
	switch {
	case len(req.Data) > maxQuery:
		err = ledger.TooLarge.Errorf("a query may have at most %d bytes", maxQuery)
	case req.Path == ledger.KeyPath:
		err = a.queryKey(req, res)
	case req.Path == ledger.LogPath:
		res.Value, err = a.queryLog(req.Data)
	case req.Path == ledger.BodyPath:
		res.Value, err = a.queryBodies(req.Data)
	case req.Path == ledger.DocumentPath:
		if res.Value, err = a.store.Blob(ledger.DocumentBlob(ledger.IDOf(req.Data))); err == nil && res.Value == nil {
			err = ledger.NotFound.Errorf("this node holds no such document")
		}
	default:
		err = ledger.NotFound.Errorf("the paths are %s, %s, %s and %s", ledger.KeyPath, ledger.LogPath, ledger.BodyPath, ledger.DocumentPath)
	}
	if err != nil {
		res.Code, res.Codespace, res.Log = refusal(err)
	}
	return res, nil
}

func checkKey(key []byte) error {
	if len(key) == 0 || len(key) > maxKey {
		return ledger.Malformed.Errorf("a key has 1 to %d bytes", maxKey)
	}
	return nil
}

func (a *App) queryKey(req *types.RequestQuery, res *types.ResponseQuery) error {
	if err := checkKey(req.Data); err != nil {
		return err
	}
	height := req.Height
	if height == 0 {
		height, _, _ = a.store.Last()
	}
	fact, err := a.store.Prove(height, req.Data)
	if err != nil {
		return err
	}
	res.Height, res.Key, res.Value = height, fact.Key, fact.Value
	res.ProofOps = &crypto.ProofOps{Ops: []crypto.ProofOp{{Type: "ics23:iavl", Key: fact.Key, Data: fact.Proof}}}
	return nil
}

func (a *App) queryLog(data []byte) ([]byte, error) {
	var q wire.LogQuery
	if err := ledger.Decode(data, &q); err != nil {
		return nil, err
	}
	if err := checkKey(q.Log); err != nil {
		return nil, err
	}
	return a.page(q.Count, func(i uint64) []byte { return ledger.EntryBlob(q.Log, q.From+i) })
}

func (a *App) queryBodies(data []byte) ([]byte, error) {
	var q wire.BodyQuery
	if err := ledger.Decode(data, &q); err != nil {
		return nil, err
	}
	return a.page(uint64(len(q.Indexes)), func(i uint64) []byte { return ledger.BodyBlob(q.Indexes[i]) })
}

// page gathers blobs until it has count of them, is full, or meets a gap.
func (a *App) page(count uint64, key func(i uint64) []byte) ([]byte, error) {
	var page []byte
	size := 0
	err := a.store.Blobs(min(count, ledger.MaxPageItems), key, func(item []byte) bool {
		if page == nil {
			page = make([]byte, 0, min(int(min(count, ledger.MaxPageItems))*(len(item)*3/2+4), ledger.PageBytes*9/8))
		}
		page, size = protowire.AppendBytes(append(page, ledger.PageItemTag), item), size+len(item)
		return size < ledger.PageBytes
	})
	if err == nil && page == nil {
		err = ledger.NotFound.Errorf("this node does not hold the first item asked for")
	}
	if err != nil {
		return nil, err
	}
	return page, nil
}
