package ledger

// Who may certify people: the authorities of genesis, and those that they endorse.

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha512"
	"crypto/x509"
	"slices"

	"github.com/cloudflare/circl/blindsign/blindrsa"

	"github.com/glassvault/glassvault/ledger/wire"
)

// CredentialScheme is the RFC 9474 variant of the authority's signatures.
const CredentialScheme = blindrsa.SHA384PSSDeterministic

// AuthorityID names an authority's DER-encoded key.
func AuthorityID(key []byte) ID { return Hash("authority", key) }

// CredentialMessage is what an authority signs, blindly, to certify an account.
func (n *Network) CredentialMessage(account ID) []byte {
	return frame("credential", n.ID[:], account[:])
}

// Endorse is a present authority's signature on a new one.
func (n *Network) Endorse(by Signer, a *wire.Authority) []byte {
	return by.Sign("endorsement", n.ID[:], Encode(a))
}

// Authority is a health authority that the network has, or once had.
type Authority struct {
	*wire.Authority
	ID  ID
	RSA *rsa.PublicKey
	// Revoked ends registrations. Accounts that registered from VoidFrom on, if
	// that is set, count for nothing.
	Revoked  bool
	VoidFrom int64
}

// Voids reports whether an account that registered at the given time counts for nothing.
func (a Authority) Voids(registered int64) bool { return a.VoidFrom > 0 && registered >= a.VoidFrom }

// Authorities are in the order of their admission. Each leads back to genesis by
// signatures, and so is not the validators' word.
type Authorities []Authority

func readAuthority(a *wire.Authority) (Authority, error) {
	parsed, err := x509.ParsePKIXPublicKey(a.GetKey())
	key, ok := parsed.(*rsa.PublicKey)
	if err != nil || !ok || key.N.BitLen() != 2048 || key.E != 65537 {
		return Authority{}, Malformed.Errorf("the key of authority %q is not RSA-2048 with exponent 65537", a.GetName())
	}
	return Authority{Authority: a, ID: AuthorityID(a.Key), RSA: key}, nil
}

// Authorities reads the authorities in a state.
func (n *Network) Authorities(state Getter) (Authorities, error) {
	var changes wire.Motions
	_, err := state.Get(AuthoritiesKey(), &changes)
	all := n.authorities
	for i := 0; err == nil && i < len(changes.Motions); i++ {
		all, err = n.ChangeAuthorities(all, changes.Motions[i])
	}
	return all, err
}

// ChangeAuthorities returns the authorities after a motion, which may leave them as they are.
func (n *Network) ChangeAuthorities(before Authorities, m *wire.Motion) (Authorities, error) {
	after := slices.Clone(before)
	if add := m.GetAddAuthority(); add != nil {
		added, err := readAuthority(add.Authority)
		endorser := IDOf(add.Endorser)
		switch {
		case err != nil:
			return nil, err
		case len(before) >= maxAuthorities:
			return nil, OverLimit.Errorf("a network may admit at most %d authority keys", maxAuthorities)
		case before.Index(added.ID) >= 0 || before.HasSigner(IDOf(added.Signer)):
			return nil, Exists.Errorf("the network has already admitted a key of authority %q", added.Name)
		case !before.Present().HasSigner(endorser) || !Signed(endorser, add.Endorsement, "endorsement", n.ID[:], Encode(add.Authority)):
			return nil, BadCredential.Errorf("no present authority has endorsed %q for this network", added.Name)
		}
		after = append(after, added)
	}
	if revoke := m.GetRevokeAuthority(); revoke != nil {
		i := before.Index(IDOf(revoke.Authority))
		if i < 0 {
			return nil, NotFound.Errorf("the network has no authority %s", IDOf(revoke.Authority).Short())
		}
		if a := before[i]; a.Revoked && (revoke.VoidFrom == 0 || a.Voids(revoke.VoidFrom)) {
			return nil, Exists.Errorf("authority %q is already revoked", a.Name)
		}
		if after[i].Revoked, after[i].VoidFrom = true, revoke.VoidFrom; len(after.Present()) == 0 {
			return nil, NotAllowed.Errorf("the last authority cannot be revoked, since it must endorse its successor first")
		}
	}
	return after, nil
}

// Present returns those that are not revoked.
func (all Authorities) Present() Authorities {
	return slices.DeleteFunc(slices.Clone(all), func(a Authority) bool { return a.Revoked })
}

// Index returns the place of the authority whose key has this ID, or -1.
func (all Authorities) Index(id ID) int {
	return slices.IndexFunc(all, func(a Authority) bool { return a.ID == id })
}

// HasSigner reports whether an account is that of one of the authorities.
func (all Authorities) HasSigner(account ID) bool {
	return slices.ContainsFunc(all, func(a Authority) bool { return bytes.Equal(a.Signer, account[:]) })
}

// CheckCredential checks that a present authority certified the account, and
// returns its place.
func (n *Network) CheckCredential(all Authorities, account ID, r *wire.Register) (int, error) {
	i := all.Index(IDOf(r.GetAuthority()))
	if i < 0 || all[i].Revoked {
		return 0, BadCredential.Errorf("account %s names an authority that this network does not have, or has revoked", account.Short())
	}
	// An unblinded signature is plain RSASSA-PSS, which the standard library checks sooner than CIRCL.
	digest := sha512.Sum384(n.CredentialMessage(account))
	if rsa.VerifyPSS(all[i].RSA, crypto.SHA384, digest[:], r.Credential, &rsa.PSSOptions{SaltLength: len(digest)}) != nil {
		return 0, BadCredential.Errorf("the health authority did not certify account %s", account.Short())
	}
	return i, nil
}
