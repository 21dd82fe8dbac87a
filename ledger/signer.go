package ledger

import (
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
)

// signatureRules are ZIP 215's, under which single and batched verification
// agree, less small-order keys, for which anyone can sign.
var signatureRules = &ed25519.Options{Verify: &ed25519.VerifyOptions{
	AllowSmallOrderR:   true,
	AllowNonCanonicalA: true,
	AllowNonCanonicalR: true,
}}

// Signer holds an Ed25519 private key.
type Signer struct{ key ed25519.PrivateKey }

// NewSigner derives a key from a secret seed, as RFC 8032 does.
func NewSigner(seed [32]byte) Signer { return Signer{ed25519.NewKeyFromSeed(seed[:])} }

// ID is the public key.
func (s Signer) ID() ID { return ID(s.key[ed25519.SeedSize:]) }

// String keeps the private key out of logs.
func (s Signer) String() string { return "signer " + s.ID().String() }

// Sign signs parts for one purpose.
func (s Signer) Sign(purpose string, parts ...[]byte) []byte {
	return ed25519.Sign(s.key, frame(purpose, parts...))
}

// Signed reports whether signature is key's, on these parts for this purpose.
func Signed(key ID, signature []byte, purpose string, parts ...[]byte) bool {
	return ed25519.VerifyWithOptions(key[:], frame(purpose, parts...), signature, signatureRules)
}
