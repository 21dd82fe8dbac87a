package node

import (
	"net/http"
	"time"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/api"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// KeyManagerHandler lets analysts' decryptors reach a key manager. It needs no
// login: the enclave answers only what the ledger proves. The rate limit keeps
// one source from pushing others' challenges out of the enclave's memory.
func KeyManagerHandler(k *client.KeyManager) http.Handler {
	mux, requests := http.NewServeMux(), newLimiter(200, 100*time.Millisecond)
	tooMany := ledger.RateLimited.Errorf("too many requests to the key manager from this address; wait a little")
	route(mux, api.ChallengePath, func(source string, _ struct{}) (answer api.Answer, err error) {
		if !requests.of(source).Allow() {
			return answer, tooMany
		}
		answer.Nonce, err = k.Challenge()
		return answer, err
	})
	route(mux, api.ProvisionPath, func(source string, r api.Provision) (answer api.Answer, err error) {
		if !requests.of(source).Allow() {
			return answer, tooMany
		}
		var proof wire.Proof
		if err = ledger.Decode(r.Proof, &proof); err == nil {
			answer.Letter, err = k.Provision(r.Decryptor, &proof)
		}
		return answer, err
	})
	return mux
}
