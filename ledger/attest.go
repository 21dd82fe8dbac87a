package ledger

import (
	"bytes"
	"slices"
	"time"

	"github.com/cloudflare/circl/kem/xwing"

	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

// IdentityHash is the data that an enclave's evidence vouches for.
func IdentityHash(identity *wire.Identity) ID { return Hash("identity", Encode(identity)) }

// CheckEnclave checks that an enclave's evidence vouches for its identity, on
// this network and in this role, under the ledger's params at the given time.
func (n *Network) CheckEnclave(params *wire.Params, e *wire.RegisterEnclave, role tee.Role, at int64) (tee.Measurement, error) {
	id := e.GetIdentity()
	switch {
	case IDOf(id.GetNetwork()) != n.ID:
		return tee.Measurement{}, BadEvidence.Errorf("the enclave belongs to another network")
	case id.Role != string(role):
		return tee.Measurement{}, BadEvidence.Errorf("the enclave's role is %.40q, not %s", id.Role, role)
	case !wellFormed(id) || len(e.Evidence) > maxEvidence:
		return tee.Measurement{}, BadEvidence.Errorf("a field of the %s's identity or its evidence has the wrong size", role)
	}
	// The back end is genesis's for good, whatever the tree says.
	policy := tee.Policy{Backend: n.backend(), Allowed: map[tee.Role][]tee.Measurement{}}
	for _, m := range params.GetAttestation().GetMeasurements() {
		r := tee.Role(m.Role)
		policy.Allowed[r] = append(policy.Allowed[r], tee.Measurement(IDOf(m.Value)))
	}
	measurement, err := policy.Verify(e.Evidence, role, IdentityHash(id), time.Unix(at, 0))
	if err != nil {
		return tee.Measurement{}, BadEvidence.Errorf("the %s is not attested: %v", role, err)
	}
	return measurement, nil
}

// Allows reports whether the params allow a measurement in a role.
func Allows(params *wire.Params, role tee.Role, measurement []byte) bool {
	return slices.ContainsFunc(params.GetAttestation().GetMeasurements(), func(m *wire.Measurement) bool {
		return m.Role == string(role) && bytes.Equal(m.Value, measurement)
	})
}

// wellFormed reports whether an identity has the fields of its role, and no others.
func wellFormed(id *wire.Identity) bool {
	only := func(role tee.Role, field []byte, size int) bool {
		if id.Role != string(role) {
			size = 0
		}
		return len(field) == size
	}
	return checkIDs(id.Host, id.SigningKey) == nil && len(id.EncryptionKey) == xwing.PublicKeySize &&
		only(tee.Decryptor, id.Nonce, len(ID{})) && only(tee.Evaluator, id.Function, len(ID{})) &&
		only(tee.KeyManager, id.MasterKey, xwing.PublicKeySize) && (id.Epoch > 0) == (len(id.MasterKey) > 0)
}
