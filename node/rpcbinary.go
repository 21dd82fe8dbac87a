package node

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"strconv"

	abcitypes "github.com/cometbft/cometbft/abci/types"
	cmtbytes "github.com/cometbft/cometbft/libs/bytes"

	"github.com/glassvault/glassvault/ledger"
)

// maxBinaryQuery is above the JSON of any query that the ledger takes.
const maxBinaryQuery = 256 << 10

// binaryPages answers an abci_query with the bare value, if the caller accepts
// that. A cohort is hundreds of megabytes, and CometBFT's JSON would cost more
// than decrypting it. Anything else, a failure included, is left to next.
func binaryPages(app abcitypes.Application, next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Accept") != ledger.BinaryAnswer || r.ContentLength < 0 || r.ContentLength > maxBinaryQuery {
			next.ServeHTTP(w, r)
			return
		}
		var call struct {
			Method string
			Params struct {
				Path string
				Data cmtbytes.HexBytes
			}
		}
		body, err := io.ReadAll(r.Body)
		if err == nil && json.Unmarshal(body, &call) == nil && call.Method == "abci_query" && call.Params.Path != ledger.KeyPath {
			if res, err := app.Query(r.Context(), &abcitypes.RequestQuery{Path: call.Params.Path, Data: call.Params.Data}); err == nil && res.Code == 0 {
				w.Header().Set("Content-Type", ledger.BinaryAnswer)
				w.Header().Set("Content-Length", strconv.Itoa(len(res.Value)))
				_, _ = w.Write(res.Value) // a caller who has left can ask again
				return
			}
		}
		r.Body = io.NopCloser(bytes.NewReader(body))
		next.ServeHTTP(w, r)
	})
}
