// Package api is the JSON over HTTP that the authority's and the key manager's
// services speak.
package api

import (
	"bytes"
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/glassvault/glassvault/ledger"
)

// The routes. All take POST.
const (
	RedeemPath    = "/v1/redeem"
	ChallengePath = "/v1/challenge"
	ProvisionPath = "/v1/provision"
)

// MaxBody bounds a request or an answer.
const MaxBody = 1 << 20

// Redeem trades a one-time code for a blind signature.
type Redeem struct {
	Code      string    `json:"code"`
	Authority ledger.ID `json:"authority"`
	Blinded   []byte    `json:"blinded"`
}

// Provision asks for the master secrets for a decryptor, whose registration
// the encoded wire.Proof shows.
type Provision struct {
	Decryptor ledger.ID `json:"decryptor"`
	Proof     []byte    `json:"proof"`
}

// Answer holds a route's result or its error.
type Answer struct {
	BlindSignature []byte        `json:"blind_signature,omitempty"`
	Nonce          []byte        `json:"nonce,omitempty"`
	Letter         []byte        `json:"letter,omitempty"`
	Error          *ledger.Error `json:"error,omitempty"`
}

// NoRedirects keeps a request, and any code in it, at the address that the
// network file gives.
func NoRedirects(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }

var client = &http.Client{Timeout: 30 * time.Second, CheckRedirect: NoRedirects}

// Post calls a route of the service at base, which errors call by name.
func Post(ctx context.Context, name, base, path string, request any) (*Answer, error) {
	if base == "" {
		return nil, ledger.BadInput.Errorf("the network file gives no address for the %s", name)
	}
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimSuffix(base, "/")+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Content-Type", "application/json")
	res, err := client.Do(req)
	if err != nil {
		return nil, ledger.Unavailable.Errorf("cannot reach the %s: %v; try again once it is running", name, err)
	}
	defer res.Body.Close() //nolint:errcheck // only read
	answer := new(Answer)
	err = json.NewDecoder(io.LimitReader(res.Body, MaxBody)).Decode(answer)
	if err == nil && answer.Error != nil {
		return nil, answer.Error
	}
	if err != nil || res.StatusCode != http.StatusOK {
		return nil, ledger.Unavailable.Errorf("%s answered %q, and not as the %s would; check the network file", base, res.Status, name)
	}
	return answer, nil
}
