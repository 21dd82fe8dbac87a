package main

// The load generator, which the ledger and its baseline share.

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const (
	senders = 4
	// perRequest is CometBFT's default limit on a batch of calls.
	perRequest = 10
)

type rpc struct {
	ctx    context.Context
	url    string
	client *http.Client
}

func newRPC(ctx context.Context, url string) *rpc {
	return &rpc{ctx, url, &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: senders}}}
}

func (r *rpc) post(body string, answer any) error {
	req, err := http.NewRequestWithContext(r.ctx, http.MethodPost, r.url, strings.NewReader(body))
	if err != nil {
		return err
	}
	res, err := r.client.Do(req)
	if err != nil {
		return err
	}
	defer res.Body.Close() //nolint:errcheck // only read
	return json.NewDecoder(res.Body).Decode(answer)
}

func (r *rpc) call(method, params string, result any) error {
	return r.post(fmt.Sprintf(`{"jsonrpc":"2.0","id":0,"method":%q,"params":%s}`, method, params), &struct{ Result any }{result})
}

// send returns once the mempool has taken every transaction.
func (r *rpc) send(txs [][]byte) {
	var next atomic.Int64
	var all errgroup.Group
	for range senders {
		all.Go(func() (err error) {
			for err == nil {
				from := int(next.Add(perRequest)) - perRequest
				if from >= len(txs) {
					break
				}
				for waiting := txs[from:min(from+perRequest, len(txs))]; len(waiting) > 0 && err == nil; {
					if waiting, err = r.offer(waiting); len(waiting) > 0 {
						time.Sleep(20 * time.Millisecond)
					}
				}
			}
			return err
		})
	}
	check(all.Wait())
}

// offer returns the transactions for which the mempool had no room.
func (r *rpc) offer(txs [][]byte) (left [][]byte, _ error) {
	// A batch of one would be answered as no batch.
	calls := []string{fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"health"}`, len(txs))}[:max(0, 2-len(txs))]
	for i, tx := range txs {
		calls = append(calls, fmt.Sprintf(`{"jsonrpc":"2.0","id":%d,"method":"broadcast_tx_sync","params":{"tx":"%s"}}`, i, base64.StdEncoding.EncodeToString(tx)))
	}
	var answers []struct {
		ID     int
		Error  *struct{ Data string }
		Result struct {
			Code int
			Log  string
		}
	}
	if err := r.post("["+strings.Join(calls, ",")+"]", &answers); err != nil {
		return nil, err
	}
	for _, a := range answers {
		switch {
		case a.Error != nil && strings.Contains(a.Error.Data, "mempool is"): // full, or still rechecking
			left = append(left, txs[a.ID])
		case a.Error != nil || a.Result.Code != 0:
			return nil, fmt.Errorf("the node refused a transaction: %v %s", a.Error, a.Result.Log)
		}
	}
	return left, nil
}

// longestGap is the most seconds that any block with transactions took, going by
// the time from its votes to those of the block before.
func (b *bench) longestGap() (longest float64) {
	var later []time.Time
	var busy []bool
	for height := must(b.client.View(b.ctx)).Height; height > 1; height -= 20 {
		var page struct {
			Metas []struct {
				Header struct{ Time time.Time }
				Txs    string `json:"num_txs"`
			} `json:"block_metas"`
		}
		check(b.rpc.call("blockchain", fmt.Sprintf(`{"minHeight":"%d","maxHeight":"%d"}`, max(height-19, 2), height), &page))
		for _, meta := range page.Metas {
			later, busy = append(later, meta.Header.Time), append(busy, meta.Txs != "0")
		}
	}
	// A header has the time of the votes for the block before, which follow the
	// commit of the one before that.
	for i := 2; i < len(later); i++ {
		if busy[i] {
			longest = max(longest, later[i-2].Sub(later[i-1]).Seconds())
		}
	}
	return longest
}
