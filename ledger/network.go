package ledger

import (
	"cmp"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"

	"github.com/cloudflare/circl/blindsign/blindrsa"
	cmted25519 "github.com/cometbft/cometbft/crypto/ed25519"
	"github.com/cometbft/cometbft/types"

	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

// GenesisVersion is the format of genesis that this code reads.
const GenesisVersion = 1

// CredentialScheme is the RFC 9474 variant of the authority's signatures.
const CredentialScheme = blindrsa.SHA384PSSDeterministic

// Network is the root of trust: a checked genesis and what follows from it.
type Network struct {
	// ID is the hash of genesis. Every signature, ciphertext, seal and
	// attestation binds it.
	ID      ID
	Genesis *wire.Genesis

	authorities map[ID]*rsa.PublicKey
}

// NewNetwork checks a genesis, which must not change afterwards.
func NewNetwork(g *wire.Genesis) (*Network, error) {
	n := &Network{Genesis: g, authorities: map[ID]*rsa.PublicKey{}}
	if g.GetVersion() != GenesisVersion {
		return nil, BadInput.Errorf("genesis has format version %d; this release reads version %d", g.GetVersion(), GenesisVersion)
	}
	if err := cmp.Or(
		checkText("the name", g.Name, 1, maxName), checkParties(g), n.readAuthorities(),
		checkAttestation(g.Params.GetAttestation()), checkLimits(g.Params.GetLimits()),
	); err != nil {
		return nil, BadInput.Errorf("genesis is not valid: %v", err)
	}
	n.ID = Hash("genesis", Encode(g))
	return n, nil
}

// ChainID is the network's name in CometBFT. It holds as much of the ID as
// fits, so that a vote on one network counts on no other.
func (n *Network) ChainID() string { return "gv-" + n.ID.String()[:types.MaxChainIDLen-4] }

// Simulated reports whether the network's enclaves hide nothing from their hosts.
func (n *Network) Simulated() bool { return n.backend() == tee.SimulatedBackend }

func (n *Network) backend() string { return n.Genesis.Params.Attestation.Backend }

// Validators returns the founding validator set.
func (n *Network) Validators() *types.ValidatorSet {
	var validators []*types.Validator
	for _, m := range n.Genesis.Members {
		validators = append(validators, types.NewValidator(cmted25519.PubKey(m.ValidatorKey), int64(m.Power)))
	}
	return types.NewValidatorSet(validators)
}

// AuthorityID names an authority's DER-encoded key.
func AuthorityID(key []byte) ID { return Hash("authority", key) }

// Authority returns the key with this ID, or nil if genesis does not name it.
func (n *Network) Authority(id ID) *rsa.PublicKey { return n.authorities[id] }

// CredentialMessage is what an authority signs, blindly, to certify an account.
func (n *Network) CredentialMessage(account ID) []byte {
	return frame("credential", n.ID[:], account[:])
}

// checkCredential checks that an authority certified the account. The keys come
// from genesis and not from the tree, where validators could write their own.
func (n *Network) checkCredential(account ID, r *wire.Register) error {
	key := n.Authority(IDOf(r.GetAuthority()))
	if key == nil {
		return BadCredential.Errorf("account %s names an authority that this network does not have", account.Short())
	}
	verifier, err := blindrsa.NewVerifier(CredentialScheme, key)
	if err != nil || verifier.Verify(n.CredentialMessage(account), r.Credential) != nil {
		return BadCredential.Errorf("the health authority did not certify account %s", account.Short())
	}
	return nil
}

func (n *Network) readAuthorities() error {
	if len(n.Genesis.Authorities) == 0 {
		return errors.New("it names no health authority")
	}
	for _, a := range n.Genesis.Authorities {
		parsed, err := x509.ParsePKIXPublicKey(a.GetKey())
		key, ok := parsed.(*rsa.PublicKey)
		if err != nil || !ok || key.N.BitLen() != 2048 || key.E != 65537 {
			return fmt.Errorf("the key of authority %q is not RSA-2048 with exponent 65537", a.GetName())
		}
		n.authorities[AuthorityID(a.Key)] = key
	}
	return nil
}

func checkParties(g *wire.Genesis) error {
	if len(g.Members) == 0 || len(g.Members) > maxValidators {
		return fmt.Errorf("it must name 1 to %d members", maxValidators)
	}
	seen := map[ID]bool{{}: true}
	check := func(name string, keys ...[]byte) error {
		for _, key := range keys {
			if seen[IDOf(key)] {
				return fmt.Errorf("a key of %q is not 32 bytes long, or appears twice", name)
			}
			seen[IDOf(key)] = true
		}
		return checkText("a party's name", name, 1, maxName)
	}
	for _, m := range g.Members {
		if err := check(m.GetName(), m.GetKey(), m.GetValidatorKey()); err != nil {
			return err
		}
		if m.Power == 0 {
			return fmt.Errorf("member %q has no voting power", m.Name)
		}
	}
	for _, a := range g.Analysts {
		if err := check(a.GetName(), a.GetKey()); err != nil {
			return err
		}
	}
	for _, a := range g.Authorities {
		if err := check(a.GetName(), a.GetSigner()); err != nil {
			return err
		}
	}
	return nil
}

func checkAttestation(a *wire.Attestation) error {
	if a.GetBackend() != tee.SimulatedBackend {
		return fmt.Errorf("this release has no attestation back end %q", a.GetBackend())
	}
	for _, m := range a.Measurements {
		if !slices.Contains(tee.Roles(), tee.Role(m.GetRole())) || len(m.Value) != len(tee.Measurement{}) {
			return fmt.Errorf("the measurement for %q needs a known role and 32 bytes", m.GetRole())
		}
	}
	for _, role := range tee.Roles() {
		if !slices.ContainsFunc(a.Measurements, func(m *wire.Measurement) bool { return m.Role == string(role) }) {
			return fmt.Errorf("it allows no measurement for the %s", role)
		}
	}
	return nil
}

func checkLimits(l *wire.Limits) error {
	for _, c := range []struct {
		name             string
		value, low, high uint32
	}{
		{"min_threshold", l.GetMinThreshold(), 1, 1e9},
		{"threshold_ppm", l.GetThresholdPpm(), 0, million},
		{"min_new", l.GetMinNew(), 1, 1e9},
		{"max_record_days", l.GetMaxRecordDays(), 1, 36500},
		{"max_study_days", l.GetMaxStudyDays(), 1, 36500},
		{"max_run_seconds", l.GetMaxRunSeconds(), 1, 7 * Day},
		{"max_grants", l.GetMaxGrants(), 1, 1024},
		{"max_records", l.GetMaxRecords(), 1, 256},
		{"user_acts_per_hour", l.GetUserActsPerHour(), 1, 1e9},
		{"operator_acts_per_hour", l.GetOperatorActsPerHour(), 1, 1e9},
		{"max_block_txs", l.GetMaxBlockTxs(), 1, 100_000},
	} {
		if c.value < c.low || c.value > c.high {
			return fmt.Errorf("%s is %d, and must be from %d to %d", c.name, c.value, c.low, c.high)
		}
	}
	return nil
}
