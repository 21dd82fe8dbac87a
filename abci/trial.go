package abci

import (
	"bytes"
	"slices"
	"time"

	"github.com/cometbft/cometbft/abci/types"

	"github.com/glassvault/glassvault/app"
)

// trial is a block that has been carried out on the last committed state, and
// not stored. The rules are deterministic, so it need not be carried out again.
type trial struct {
	height  int64
	time    time.Time
	txs     [][]byte
	block   *app.Block
	results []*types.ExecTxResult
}

// carryOut gives a result for each transaction or, if strict, for those before
// the first that a proposal may not have.
func (a *App) carryOut(height int64, at time.Time, txs [][]byte, strict bool) *trial {
	if t := a.tried; t != nil && t.height == height && t.time.Equal(at) && slices.EqualFunc(t.txs, txs, bytes.Equal) {
		return t
	}
	t := &trial{height: height, time: at, txs: txs, block: app.Begin(a.network, a.store, height, at)}
	if strict && len(txs) > t.block.MaxTxs() {
		return t
	}
	for _, raw := range txs {
		event, err := a.apply(t.block, raw)
		if strict && err != nil {
			break
		}
		t.results = append(t.results, result(event, err))
	}
	return t
}

func result(event app.Event, err error) *types.ExecTxResult {
	r := new(types.ExecTxResult)
	if err != nil {
		r.Code, r.Codespace, r.Log = refusal(err)
	} else {
		r.Events = []types.Event{{Type: event.Type, Attributes: []types.EventAttribute{{Key: "id", Value: event.Subject.String()}}}}
	}
	return r
}
