package sgx

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"encoding/pem"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestIntelRoot(t *testing.T) {
	root := must(parseRoot(nil))
	if got := fmt.Sprintf("%x", sha256.Sum256(root.Raw)); got != "44a0196b2b99f889b8e149e95b807a350e7424964399e885a7cbb8ccfab674d3" {
		t.Errorf("the fingerprint is %s", got)
	}
	if !IsIntelRoot(nil) || !IsIntelRoot(root.Raw) || IsIntelRoot(newCA(nil, root.Subject.CommonName).Raw) {
		t.Error("IsIntelRoot does not tell Intel's root from one with its name")
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func says(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want ...%s...", err, want)
	}
}

// testCA signs what a careful CA would not.
type testCA struct {
	*certificate
	private *ecdsa.PrivateKey
}

func newCA(issuer *testCA, name string) *testCA {
	ca := &testCA{private: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))}
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign}
	parent, key := template, ca.private
	if issuer != nil {
		parent, key = issuer.Certificate, issuer.private
	}
	ca.certificate = must(parseCertificate(must(x509.CreateCertificate(rand.Reader, template, parent, ca.private.Public(), key)), true))
	return ca
}

func (ca *testCA) leaf(edit func(leaf, parent *x509.Certificate)) []byte {
	leaf, parent := &x509.Certificate{SerialNumber: big.NewInt(0x7f1234), KeyUsage: x509.KeyUsageDigitalSignature}, *ca.Certificate
	if edit != nil {
		edit(leaf, &parent)
	}
	return must(x509.CreateCertificate(rand.Reader, leaf, &parent, ca.private.Public(), ca.private))
}

func TestOddCertificates(t *testing.T) {
	root := newCA(nil, "root")
	check := func(der []byte) error {
		_, err := descend(root.certificate, [][]byte{der, root.Raw}, false)
		return err
	}
	sound := root.leaf(nil)
	if err := check(sound); err != nil {
		t.Fatal(err)
	}
	says(t, check(root.leaf(func(c, _ *x509.Certificate) { c.SignatureAlgorithm = x509.ECDSAWithSHA384 })), "did not sign")
	says(t, check(root.leaf(func(c, _ *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement })), "not for signing data")
	says(t, check(root.leaf(func(_, parent *x509.Certificate) { parent.RawSubject, parent.Subject = nil, pkix.Name{} })), "another issuer")
	says(t, check(root.leaf(func(c, _ *x509.Certificate) {
		c.ExtraExtensions = []pkix.Extension{{Id: sgxExtension, Critical: true}}
	})), "critical")

	// x509 passes over what follows the signature inside a certificate.
	padded := append(bytes.Clone(sound), asn1.NullBytes...)
	binary.BigEndian.PutUint16(padded[2:], uint16(len(padded)-4))
	must(x509.ParseCertificate(padded))
	says(t, check(padded), "did not sign")

	t.Setenv("GODEBUG", "x509negativeserial=1")
	negative := bytes.Replace(sound, []byte{2, 3, 0x7f, 0x12, 0x34}, []byte{2, 3, 0x80, 0x12, 0x34}, 1)
	must(x509.ParseCertificate(negative))
	_, err := parseCertificate(negative, false)
	says(t, err, "not a well-formed")

	_, err = descend(root.certificate, [][]byte{sound, sound, root.Raw}, false)
	says(t, err, "not for issuing")
	ca := newCA(root, "CA")
	_, err = parsePCK([][]byte{ca.leaf(nil), ca.Raw, root.Raw}, root.certificate, time.Time{})
	says(t, err, "does not describe an SGX platform")

	encode := func(der []byte) []byte { return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}) }
	_, err = openDocument(root.certificate, nil, nil, slices.Concat(encode(sound), encode(root.Raw)), nil)
	says(t, err, "not for signing collateral")
}

// Intel has two PCK CAs, and the list of one says nothing about the other's certificates.
func TestListMustCoverTheCertificate(t *testing.T) {
	root := newCA(nil, "root")
	processor, platform := newCA(root, "processor"), newCA(root, "platform")
	list := func(extensions ...pkix.Extension) (*revocations, error) {
		template := &x509.RevocationList{Number: big.NewInt(1), NextUpdate: time.Unix(1, 0), ExtraExtensions: extensions}
		return processor.parseRevocations(must(x509.CreateRevocationList(rand.Reader, template, processor.Certificate, processor.private)))
	}
	under := func(ca *testCA) *certificate {
		return must(descend(root.certificate, [][]byte{ca.leaf(nil), ca.Raw, root.Raw}, false))
	}
	if err := must(list()).check(under(processor)); err != nil {
		t.Error(err)
	}
	says(t, must(list()).check(under(platform)), `the list is from "processor"`)
	_, err := list(pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, 27}, Critical: true}) // the mark of a delta list
	says(t, err, "only a part")
}

// FuzzParseQuote checks that the parser skips nothing: what it accepts can be
// written again from what it kept.
func FuzzParseQuote(f *testing.F) {
	le := binary.LittleEndian
	write := func(q *quote, end []byte) []byte {
		var chain []byte
		for _, der := range q.chain {
			chain = append(chain, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})...)
		}
		rest := slices.Concat(q.signature, q.key, q.qeSigned, q.qeSignature, le.AppendUint16(nil, uint16(len(q.authentication))), q.authentication,
			[]byte{5, 0}, le.AppendUint32(nil, uint32(len(chain)+len(end))), chain, end)
		return slices.Concat(q.signed, le.AppendUint32(nil, uint32(len(rest))), rest)
	}
	wrap := func(bare []byte) []byte {
		return append(le.AppendUint64([]byte(egoPrefix), uint64(len(bare))), bare...)
	}
	zeros := make([]byte, 432)
	seed := write(&quote{
		signed: slices.Concat([]byte(quotePrefix), zeros[:8], []byte(intelVendor), zeros[28:]), signature: zeros[:64], key: zeros[:64],
		qeSigned: zeros[:384], qeSignature: zeros[:64], authentication: zeros[:2], chain: [][]byte{{1}, {2, 3}, zeros[:50]},
	}, zeros[:1])
	must(parseQuote(seed))
	f.Add(seed)
	f.Add(wrap(seed))
	f.Fuzz(func(t *testing.T, evidence []byte) {
		q, err := parseQuote(evidence)
		if err != nil {
			return
		}
		plain, ended := write(q, nil), write(q, zeros[:1])
		if !slices.ContainsFunc([][]byte{plain, ended, wrap(plain), wrap(ended)}, func(b []byte) bool { return bytes.Equal(b, evidence) }) {
			t.Error("the parser passed over some bytes")
		}
	})
}
