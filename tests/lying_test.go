package tests

// Servers that lie or fail, between the real client and a real network.

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"regexp"
	"sync/atomic"
	"testing"

	"github.com/glassvault/glassvault/client"
	ct "github.com/glassvault/glassvault/internal/chaintest"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// proxy stands before a server. Its handler gets each request, and a way to
// pass one on.
func proxy(t *testing.T, target string, handle func(request []byte, forward func([]byte) []byte) []byte) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = w.Write(handle(ct.Must(io.ReadAll(r.Body)), func(request []byte) []byte {
			res := ct.Must(http.Post(target+r.URL.Path, "application/json", bytes.NewReader(request))) //nolint:bodyclose // below
			defer res.Body.Close()                                                                     //nolint:errcheck // only read
			return ct.Must(io.ReadAll(res.Body))
		}))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// answer gives a JSON-RPC request a result.
func answer(request []byte, result string) []byte {
	var head struct{ ID json.RawMessage }
	_ = json.Unmarshal(request, &head)
	return []byte(`{"jsonrpc":"2.0","id":` + string(head.ID) + `,"result":` + result + `}`)
}

var queryValue = regexp.MustCompile(`"value":"[^"]+"`)

// changing alters the last byte of the value in answers to requests that mention path.
func changing(path string) func([]byte, func([]byte) []byte) []byte {
	return func(request []byte, forward func([]byte) []byte) []byte {
		if !bytes.Contains(request, []byte(path)) {
			return forward(request)
		}
		return queryValue.ReplaceAllFunc(forward(request), func(field []byte) []byte {
			value := ct.Must(base64.StdEncoding.DecodeString(string(field[len(`"value":"`) : len(field)-1])))
			value[len(value)-1] ^= 1
			return []byte(`"value":"` + base64.StdEncoding.EncodeToString(value) + `"`)
		})
	}
}

func replying(method, result string) func([]byte, func([]byte) []byte) []byte {
	return func(request []byte, forward func([]byte) []byte) []byte {
		if bytes.Contains(request, []byte(`"method":"`+method+`"`)) {
			return answer(request, result)
		}
		return forward(request)
	}
}

func TestLyingNodeIsCaughtAndPassedOver(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 1)
	honest, ctx := n.file.Nodes[0], t.Context()
	study := n.study("Lied about")
	n.study("Another")
	home := n.people(4, study)[0]
	user := func(nodes ...string) *client.User { return ct.Must(n.clientOf(nodes...).User(home)) }

	for name, c := range map[string]struct {
		lie  func([]byte, func([]byte) []byte) []byte
		want ledger.Code
	}{
		"a value":       {changing(ledger.KeyPath), ledger.BadProof},
		"a log":         {changing(ledger.LogPath), ledger.BadProof},
		"no proof":      {replying("abci_query", `{"response":{}}`), ledger.Unavailable},
		"no validators": {replying("validators", `{"validators":[null]}`), ledger.Unavailable},
		"a page that drips": {func(request []byte, forward func([]byte) []byte) []byte {
			// The catalog has two entries.
			query := func(count uint64) []byte {
				return []byte(hex.EncodeToString(ledger.Encode(&wire.LogQuery{Log: ledger.CatalogKey(), Count: count})))
			}
			return forward(bytes.Replace(request, bytes.ToUpper(query(2)), query(1), 1))
		}, ledger.BadProof},
		"a header": {func(request []byte, forward func([]byte) []byte) []byte {
			return regexp.MustCompile(`"app_hash":"....`).ReplaceAll(forward(request), []byte(`"app_hash":"`))
		}, ledger.BadProof},
	} {
		liar := proxy(t, honest, c.lie)
		if _, err := user(liar).Studies(ctx); ledger.CodeOf(err) != c.want {
			t.Errorf("%s: got %v, want %s", name, err, c.want)
		}
		if studies, err := user(liar, honest).Studies(ctx); err != nil || studies[0].Grants != 4 {
			t.Errorf("%s, beside an honest node: got %v, %v", name, studies, err)
		}
	}

	// Neither a false refusal nor a false promise stops a withdrawal.
	for _, result := range []string{`{"code":9}`, `{"code":6}`, `{"code":0}`} {
		ct.Want(t, "", ct.Err(user(honest).Consent(ctx, study)))
		ct.Want(t, "", ct.Err(user(proxy(t, honest, replying("broadcast_tx_sync", result)), honest).Withdraw(ctx, study)))
		if state := ct.Must(user(honest).Status(ctx)).Consents[0].State; state != "withdrawn" {
			t.Errorf("after %s the consent is %s", result, state)
		}
	}

	// Nor does a refusal pass for success when the withdrawal looks moot: the
	// node may be holding a grant.
	ct.Want(t, ledger.RateLimited, ct.Err(user(proxy(t, honest, replying("broadcast_tx_sync", `{"code":7}`))).Withdraw(ctx, study)))

	// A false body costs the analyst nothing.
	analyst := ct.Must(n.clientOf(proxy(t, honest, changing(ledger.BodyPath)), honest).Analyst(n.analystHome(), client.Spawn(executable)))
	if result := ct.Must(analyst.Run(ctx, study, client.RunOptions{})); result.Cohort != 3 || result.Skipped != 0 {
		t.Errorf("the cohort is %d, with %d skipped", result.Cohort, result.Skipped)
	}
	n.settle()
}

func TestHomeRemembersTheHighestHeight(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 1)
	study := n.study("Old")
	home := n.people(1, study)[0]
	var frozen struct{ Result json.RawMessage }
	stale := proxy(t, n.file.Nodes[0], func(request []byte, forward func([]byte) []byte) []byte {
		if frozen.Result == nil {
			ct.Want(t, "", json.Unmarshal(forward(request), &frozen))
		}
		return replying("commit", string(frozen.Result))(request, forward)
	})
	ct.Must(ct.Must(n.clientOf(stale).User(home)).Status(t.Context()))
	ct.Want(t, "", ct.Err(ct.Must(n.client.User(home)).Withdraw(t.Context(), study)))

	_, err := ct.Must(n.clientOf(stale).User(home)).Status(t.Context())
	ct.Want(t, ledger.Unavailable, err)
	n.settle()
}

func TestServersTextCannotActOnTheTerminal(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 1)
	file, home := *n.file, n.home()
	file.Authority = proxy(t, n.file.Authority, func([]byte, func([]byte) []byte) []byte {
		return []byte(`{"error": {"code": "a\u001b[2Jb", "message": "c\u202e\u009bd"}}`)
	})
	ct.Want(t, "", file.Write(client.NetworkFile(home)))
	out, err := exec.Command(executable, "user", "register", "--code", "x", "--home", home, "--json").CombinedOutput()
	if err == nil || bytes.ContainsAny(out, "\x1b\u202e\u009b") || !bytes.Contains(out, []byte(`a\u001b[2Jb`)) {
		t.Errorf("got %q, %v", out, err)
	}
}

func TestLostAnswerDoesNotBurnACode(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 1)
	var requests atomic.Int32
	file, home, code := *n.file, n.home(), n.code()
	file.Authority = proxy(t, n.file.Authority, func(request []byte, forward func([]byte) []byte) []byte {
		if answer := forward(request); requests.Add(1) > 1 {
			return answer
		}
		return nil
	})
	register := func() error { return ct.Must(ct.Must(client.New(&file)).User(home)).Register(t.Context(), code) }
	ct.Want(t, ledger.Unavailable, register())
	ct.Want(t, ledger.CodeUsed, ct.Must(n.client.User(n.home())).Register(t.Context(), code))
	ct.Want(t, "", register())
}
