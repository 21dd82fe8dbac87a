package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	rpcclient "github.com/cometbft/cometbft/rpc/client"
	rpchttp "github.com/cometbft/cometbft/rpc/client/http"
	"github.com/cometbft/cometbft/types"

	"github.com/glassvault/glassvault/internal/api"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

const (
	rpcTimeout = 10 * time.Second
	// A full block takes 22 MiB in JSON.
	maxAnswer = 32 << 20
	// CometBFT lists validators 100 at a time.
	validatorPages = 2
)

// rpcNode speaks CometBFT's RPC to one node, and verifies nothing.
type rpcNode struct {
	address    string
	http       *http.Client
	rpc        *rpchttp.HTTP
	validators atomic.Pointer[types.ValidatorSet] // the last set fetched
}

func newRPCNode(address string) (*rpcNode, error) {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 128, IdleConnTimeout: 5 * time.Second}
	client := &http.Client{Timeout: rpcTimeout, Transport: bounded{transport}, CheckRedirect: api.NoRedirects}
	rpc, err := rpchttp.NewWithClient(address, "/websocket", client)
	return &rpcNode{address: address, http: client, rpc: rpc}, err
}

// bounded stops a node from filling our memory.
type bounded struct{ http.RoundTripper }

func (b bounded) RoundTrip(req *http.Request) (*http.Response, error) {
	res, err := b.RoundTripper.RoundTrip(req)
	if err == nil {
		res.Body = http.MaxBytesReader(nil, res.Body, maxAnswer)
	}
	return res, err
}

// survive turns a panic in CometBFT's types, which expect a node to fill in
// every field, into that node's failure.
func survive(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("the answer is damaged: %v", r)
	}
}

// header returns the signed header at a height, or the latest for nil.
func (n *rpcNode) header(ctx context.Context, height *int64) (header *types.SignedHeader, err error) {
	defer survive(&err)
	res, err := n.rpc.Commit(ctx, height)
	if err != nil {
		return nil, err
	}
	if res.Header == nil {
		return nil, errBehind
	}
	if height != nil && res.Height != *height {
		return nil, lie{errors.New("the header is of another height")}
	}
	return &res.SignedHeader, nil
}

func (n *rpcNode) lightBlock(ctx context.Context, height *int64) (block *types.LightBlock, err error) {
	defer survive(&err)
	header, err := n.header(ctx, height)
	if err != nil {
		return nil, err
	}
	validators := n.validators.Load()
	if validators == nil || !bytes.Equal(validators.Hash(), header.ValidatorsHash) {
		if validators, err = n.fetchValidators(ctx, header.Height); err != nil {
			return nil, err
		}
		n.validators.Store(validators)
	}
	return &types.LightBlock{SignedHeader: header, ValidatorSet: validators.Copy()}, nil
}

func (n *rpcNode) block(ctx context.Context, height int64) (block *types.Block, err error) {
	defer survive(&err)
	res, err := n.rpc.Block(ctx, &height)
	if err != nil {
		return nil, err
	}
	if err := res.Block.ValidateBasic(); err != nil {
		return nil, lie{err}
	}
	return res.Block, nil
}

func (n *rpcNode) earliest(ctx context.Context) (height int64, err error) {
	defer survive(&err)
	res, err := n.rpc.Status(ctx)
	if err != nil {
		return 0, err
	}
	return res.SyncInfo.EarliestBlockHeight, nil
}

func (n *rpcNode) fetchValidators(ctx context.Context, height int64) (*types.ValidatorSet, error) {
	var all []*types.Validator
	for page := 1; page <= validatorPages; page++ {
		res, err := n.rpc.Validators(ctx, &height, &page, new(100))
		if err != nil {
			return nil, err
		}
		if all = append(all, res.Validators...); len(all) >= res.Total {
			break
		}
	}
	return types.ValidatorSetFromExistingValidators(all)
}

func (n *rpcNode) fact(ctx context.Context, height int64, key []byte) (fact *wire.Fact, err error) {
	defer survive(&err)
	res, err := n.rpc.ABCIQueryWithOptions(ctx, ledger.KeyPath, key, rpcclient.ABCIQueryOptions{Height: height, Prove: true})
	if err != nil {
		return nil, err
	}
	ops := res.Response.ProofOps.GetOps()
	if res.Response.Code != 0 || len(ops) != 1 {
		return nil, fmt.Errorf("no proof: %.300s", res.Response.Log)
	}
	return &wire.Fact{Key: key, Value: res.Response.Value, Proof: ops[0].Data}, nil
}

// broadcast returns a *ledger.Error if the node refuses the transaction.
func (n *rpcNode) broadcast(ctx context.Context, tx []byte) (err error) {
	defer survive(&err)
	res, err := n.rpc.BroadcastTxSync(ctx, tx)
	switch {
	case err != nil && strings.Contains(err.Error(), "tx already exists in cache"):
		return nil
	case err != nil:
		return err
	case res.Code != 0:
		return ledger.CodeNumbered(res.Code).Errorf("%.500s", res.Log)
	}
	return nil
}
