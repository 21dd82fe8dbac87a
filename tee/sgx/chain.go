package sgx

// Certificates and revocation lists. Intel's hierarchy has one shape and one
// algorithm: the root signs the TCB signer and the PCK CAs, which sign each
// platform's PCK certificate, all with ECDSA on P-256 and SHA-256.
//
// A signature is checked before x509 sees the bytes, so that what its parser
// tolerates, which GODEBUG and the Go release can change, is out of a forger's reach.

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
)

type certificate struct {
	*x509.Certificate
	key *ecdsa.PublicKey
	// period is when it and all its issuers hold.
	period period
	issuer *certificate
}

func parseCertificate(der []byte, ca bool) (*certificate, error) {
	c, err := x509.ParseCertificate(der)
	if err != nil || c.SerialNumber.Sign() < 0 { // GODEBUG can allow a negative one
		return nil, errors.New("it is not a well-formed certificate in DER")
	}
	usage, use := x509.KeyUsageDigitalSignature, "signing data"
	if ca {
		usage, use = x509.KeyUsageCertSign|x509.KeyUsageCRLSign, "issuing certificates"
	}
	key, ok := c.PublicKey.(*ecdsa.PublicKey)
	switch {
	case !ok || key.Curve != elliptic.P256():
		return nil, errors.New("its key is not on P-256")
	case c.IsCA != ca || c.KeyUsage&usage != usage:
		return nil, fmt.Errorf("%q is not for %s", c.Subject.CommonName, use)
	case len(c.UnhandledCriticalExtensions) > 0:
		return nil, errors.New("it has an unknown critical extension")
	}
	return &certificate{Certificate: c, key: key, period: period{c.NotBefore, c.NotAfter}}, nil
}

// splitChain reads n certificates from PEM that has no byte to spare, since no
// signature covers the PEM's own text.
func splitChain(text []byte, n int) (chain [][]byte, err error) {
	var again []byte
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		chain = append(chain, block.Bytes)
		again = append(again, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: block.Bytes})...)
	}
	switch {
	case !bytes.Equal(again, text):
		return nil, errors.New("its chain is not plain PEM: certificates alone, in lines of 64 characters that end in LF")
	case len(chain) != n:
		return nil, fmt.Errorf("its chain should have %d certificates, and has %d", n, len(chain))
	}
	return chain, nil
}

// descend checks a chain from root, which must end it, and returns its first
// certificate. That one is a CA's if ca is set, and the others always.
func descend(root *certificate, chain [][]byte, ca bool) (*certificate, error) {
	if !bytes.Equal(chain[len(chain)-1], root.Raw) {
		return nil, fmt.Errorf("it does not lead to the trusted root, %q", root.Subject.CommonName)
	}
	last := root
	for i, der := range slices.Backward(chain[:len(chain)-1]) {
		if !last.issued(der) {
			return nil, fmt.Errorf("%q did not sign certificate %d", last.Subject.CommonName, i+1)
		}
		c, err := parseCertificate(der, ca || i > 0)
		if err != nil {
			return nil, fmt.Errorf("certificate %d: %w", i+1, err)
		}
		if !bytes.Equal(c.RawIssuer, last.RawSubject) {
			return nil, fmt.Errorf("certificate %d names another issuer", i+1)
		}
		c.issuer, c.period = last, c.period.and(last.period)
		last = c
	}
	return last, nil
}

// childOf reads the PEM of a certificate and then the root.
func childOf(root *certificate, text []byte, ca bool) (*certificate, error) {
	chain, err := splitChain(text, 2)
	if err != nil {
		return nil, err
	}
	return descend(root, chain, ca)
}

var ecdsaWithSHA256 = pkix.AlgorithmIdentifier{Algorithm: asn1.ObjectIdentifier{1, 2, 840, 10045, 4, 3, 2}}

// issued reports whether c signed a certificate or a revocation list. What
// surrounds the signed part must encode to the same bytes again.
func (c *certificate) issued(der []byte) bool {
	var outer struct {
		Signed    asn1.RawValue
		Algorithm pkix.AlgorithmIdentifier
		Signature asn1.BitString
	}
	if _, err := asn1.Unmarshal(der, &outer); err != nil {
		return false
	}
	outer.Algorithm, outer.Signature.BitLength = ecdsaWithSHA256, 8*len(outer.Signature.Bytes)
	again, err := asn1.Marshal(outer)
	hash := sha256.Sum256(outer.Signed.FullBytes)
	return err == nil && bytes.Equal(again, der) && ecdsa.VerifyASN1(c.key, hash[:], outer.Signature.Bytes)
}

// revocations is a CA's list. A nil one is absent, and names nobody.
type revocations struct {
	*x509.RevocationList
	issuer *certificate
}

func (c *certificate) parseRevocations(der []byte) (*revocations, error) {
	if !c.issued(der) {
		return nil, fmt.Errorf("%q did not sign it", c.Subject.CommonName)
	}
	list, err := x509.ParseRevocationList(der)
	switch {
	case err != nil || list.NextUpdate.IsZero():
		return nil, errors.New("it is not a well-formed revocation list with an expiry")
	case !bytes.Equal(list.RawIssuer, c.RawSubject):
		return nil, errors.New("it names another issuer")
	case slices.ContainsFunc(list.Extensions, func(e pkix.Extension) bool { return e.Critical }):
		return nil, errors.New("it has a critical extension, so it may be only a part of the list")
	}
	return &revocations{list, c}, nil
}

// check refuses a certificate that is on the list, or that the list does not cover.
func (r *revocations) check(c *certificate) error {
	switch {
	case r == nil:
	case !r.issuer.key.Equal(c.issuer.key):
		return fmt.Errorf("the list is from %q, and the certificate from %q", r.issuer.Subject.CommonName, c.issuer.Subject.CommonName)
	case slices.ContainsFunc(r.RevokedCertificateEntries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(c.SerialNumber) == 0 }):
		return fmt.Errorf("%q with serial number %X is revoked", c.Subject.CommonName, c.SerialNumber)
	}
	return nil
}
