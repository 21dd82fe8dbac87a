package client_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/cometbft/cometbft/libs/log"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	coretypes "github.com/cometbft/cometbft/rpc/core/types"
	"github.com/cometbft/cometbft/rpc/jsonrpc/server"
	rpctypes "github.com/cometbft/cometbft/rpc/jsonrpc/types"
	"github.com/cometbft/cometbft/types"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/genesis"
	ct "github.com/glassvault/glassvault/internal/chaintest"
)

// stuckNode serves one well-signed header, of the given age, for ever.
func stuckNode(t *testing.T, c *ct.Chain, age time.Duration) string {
	c.Now = time.Now().Add(-age).UTC()
	var encoded cmtproto.LightBlock
	check(encoded.Unmarshal(ct.LightBlock(c.Header(), c.Validators, c.Validators)))
	block, mux := must(types.LightBlockFromProto(&encoded)), http.NewServeMux()
	server.RegisterRPCFuncs(mux, map[string]*server.RPCFunc{
		"commit": server.NewRPCFunc(func(*rpctypes.Context, *int64) (*coretypes.ResultCommit, error) {
			return &coretypes.ResultCommit{SignedHeader: *block.SignedHeader}, nil
		}, "height"),
		"validators": server.NewRPCFunc(func(*rpctypes.Context, *int64, *int, *int) (*coretypes.ResultValidators, error) {
			return &coretypes.ResultValidators{Validators: block.ValidatorSet.Validators, Total: block.ValidatorSet.Size()}, nil
		}, "height,page,per_page"),
	}, log.NewNopLogger())
	node := httptest.NewServer(mux)
	t.Cleanup(node.Close)
	return node.URL
}

func TestOldHeaderIsNotThePresent(t *testing.T) {
	c := ct.New(t)
	old := stuckNode(t, c, 61*time.Second)
	c.Block()
	recent := stuckNode(t, c, 0)

	view, err := must(client.New(&genesis.File{Network: c.Network, Nodes: []string{old, recent}})).View(context.Background())
	if err != nil || view.Height != 2 {
		t.Fatalf("got %+v, %v; want the second node's height 2", view, err)
	}
}
