package client

// Asking a node for what lies beside the tree, in binary where it can.

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger"
)

// maxItem is above any log entry or record.
const maxItem = ledger.MaxAct + 1<<10

// query reads the answer into room, if that is large enough.
func (n *rpcNode) query(ctx context.Context, room []byte, path string, data []byte) ([]byte, error) {
	call := fmt.Sprintf(`{"jsonrpc":"2.0","id":0,"method":"abci_query","params":{"path":%q,"data":"%X"}}`, path, data)
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, n.address, strings.NewReader(call))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	req.Header.Set("Accept", ledger.BinaryAnswer)
	res, err := n.http.Do(req)
	if err != nil {
		return nil, err
	}
	defer res.Body.Close() //nolint:errcheck // only read
	if res.Header.Get("Content-Type") == ledger.BinaryAnswer {
		if res.ContentLength < 0 || res.ContentLength > maxAnswer { // a proxy may have dropped the length
			return io.ReadAll(res.Body)
		}
		value := slices.Grow(room[:0], int(res.ContentLength))[:res.ContentLength]
		_, err := io.ReadFull(res.Body, value)
		return value, err
	}
	var answer struct {
		Error  *struct{ Message, Data string }
		Result struct {
			Response struct {
				Code  uint32
				Log   string
				Value []byte
			}
		}
	}
	switch err := json.NewDecoder(res.Body).Decode(&answer); {
	case err != nil:
		return nil, fmt.Errorf("the answer, with status %d, is not JSON-RPC: %w", res.StatusCode, err)
	case answer.Error != nil:
		return nil, fmt.Errorf("%.100s %.300s", answer.Error.Message, answer.Error.Data)
	case answer.Result.Response.Code != 0:
		return nil, fmt.Errorf("%.300s", answer.Result.Response.Log)
	}
	return answer.Result.Response.Value, nil
}

// page returns the first of the wanted items. It reads a wire.Page in place,
// since a copy of each item would double the work.
func (n *rpcNode) page(ctx context.Context, room []byte, path string, query proto.Message, wanted uint64) (items [][]byte, _ error) {
	rest, err := n.query(ctx, room, path, ledger.Encode(query))
	if err != nil {
		return nil, err
	}
	for len(rest) > 0 && rest[0] == ledger.PageItemTag && len(items) < ledger.MaxPageItems {
		item, size := protowire.ConsumeBytes(rest[1:])
		if size < 0 {
			break
		}
		items, rest = append(items, item), rest[1+size:]
	}
	if len(rest) > 0 || !whole(items, wanted) {
		return nil, lie{errors.New("the page is not what was asked for")}
	}
	return items, nil
}

// whole reports whether a page is as an honest node fills it. One that drips
// items, or inflates them, could hold up a withdrawal or exhaust our memory.
func whole(items [][]byte, wanted uint64) bool {
	size, count := 0, uint64(len(items))
	for _, item := range items {
		if size += len(item); len(item) > maxItem {
			return false
		}
	}
	return count == min(wanted, ledger.MaxPageItems) || count < wanted && size >= ledger.PageBytes
}
