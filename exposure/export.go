package exposure

import (
	"archive/zip"
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"time"
)

const (
	// MaxExportKeys is the most keys in one export file, as on key servers.
	MaxExportKeys = 750_000
	// MaxExportBytes bounds an export file, packed or unpacked.
	MaxExportBytes = 32 << 20

	maxSignatureBytes = 64 << 10
	exportHeader      = "EK Export v1    "
	ecdsaWithSHA256   = "1.2.840.10045.4.3.2"
	binName, sigName  = "export.bin", "export.sig"
)

var (
	// ErrTooLarge marks the errors for a file over one of this package's limits.
	ErrTooLarge = errors.New("the file is too large")
	// ErrSignature marks the errors for an export that a key did not sign.
	ErrSignature = errors.New("the export does not verify")
)

// Export is a file of diagnosis keys, in the form that phones download.
type Export struct {
	// From and Until bound when the keys were published.
	From, Until time.Time
	Region      string
	// Batch numbers the file, from 1, among Batches. Zero is written as 1.
	Batch, Batches int32
	// KeyID and KeyVersion name the signing key, as registered with the phones' makers.
	KeyID, KeyVersion string
	// Revised keys were in an earlier file, with another report type.
	Keys, Revised []Key
}

var keyName = regexp.MustCompile(`^[a-zA-Z0-9_]+$`)

// Sign returns the export as a zip file, with its keys sorted.
func (e Export) Sign(key *ecdsa.PrivateKey) ([]byte, error) {
	e.Batch, e.Batches = max(e.Batch, 1), max(e.Batches, 1)
	switch {
	case key.Curve != elliptic.P256():
		return nil, errors.New("phones verify only signatures on the curve P-256")
	case !keyName.MatchString(e.KeyID) || !keyName.MatchString(e.KeyVersion):
		return nil, fmt.Errorf("the key's ID %q and version %q may have only letters, digits and underscores", e.KeyID, e.KeyVersion)
	case e.From.Unix() < 0 || e.Until.Before(e.From):
		return nil, errors.New("the export must start after 1970, and before it ends")
	case e.Batch > e.Batches:
		return nil, fmt.Errorf("there is no file %d of %d", e.Batch, e.Batches)
	case len(e.Keys)+len(e.Revised) > MaxExportKeys:
		return nil, errTooManyKeys
	}
	if err := validate(slices.Concat(e.Keys, e.Revised)); err != nil {
		return nil, err
	}
	bin := e.encode([]byte(exportHeader))
	digest := sha256.Sum256(bin)
	signature, err := ecdsa.SignASN1(rand.Reader, key, digest[:])
	if err != nil {
		return nil, err
	}
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	add := func(name string, data []byte) error {
		w, err := archive.Create(name)
		if err == nil {
			_, err = w.Write(data)
		}
		return err
	}
	err = errors.Join(add(binName, bin), add(sigName, e.encodeSignature(signature)), archive.Close())
	return out.Bytes(), err
}

// ReadExport reads a zip file. Given a key, it first checks that the key signed
// the file; given nil, it checks no signature.
func ReadExport(data []byte, key *ecdsa.PublicKey) (*Export, error) {
	if len(data) > MaxExportBytes {
		return nil, fmt.Errorf("%w: the limit is %d MiB", ErrTooLarge, MaxExportBytes>>20)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if bytes.HasPrefix(data, []byte(exportHeader)) {
		return nil, errors.New("it is an unpacked export.bin; give the zip that it came in")
	} else if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no name is used as a path
		return nil, fmt.Errorf("it is not a zip file, or is damaged (%w); download it again", err)
	}
	bin, err := unpack(archive, binName, MaxExportBytes)
	if err != nil {
		return nil, err
	}
	sig, err := unpack(archive, sigName, maxSignatureBytes)
	if err == nil && key != nil {
		err = verify(bin, sig, key)
	}
	if err != nil {
		return nil, err
	}
	message, ok := bytes.CutPrefix(bin, []byte(exportHeader))
	if !ok {
		return nil, fmt.Errorf("%s does not start with %q", binName, exportHeader)
	}
	e := new(Export)
	if err := e.decode(message); err != nil {
		return nil, fmt.Errorf("%s: %w", binName, err)
	}
	return e, nil
}

// unpack refuses a name that is there twice, since readers differ on which counts.
func unpack(archive *zip.Reader, name string, limit uint64) ([]byte, error) {
	entries := slices.DeleteFunc(slices.Clone(archive.File), func(f *zip.File) bool { return f.Name != name })
	if len(entries) != 1 {
		return nil, fmt.Errorf("the zip has %d entries named %s, and an export has one", len(entries), name)
	}
	if entries[0].UncompressedSize64 > limit { // package zip reads no further than this claim
		return nil, fmt.Errorf("%w: %s unpacks to more than %d bytes", ErrTooLarge, name, limit)
	}
	var data []byte
	r, err := entries[0].Open()
	if err == nil {
		data, err = io.ReadAll(r)
		err = errors.Join(err, r.Close())
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); download the file again", name, err)
	}
	return data, nil
}

func verify(bin, sig []byte, key *ecdsa.PublicKey) error {
	signatures, err := decodeSignatures(sig)
	if err != nil {
		return fmt.Errorf("%w: %s: %w", ErrSignature, sigName, err)
	}
	if len(signatures) == 0 {
		return fmt.Errorf("%w: it is not signed", ErrSignature)
	}
	digest := sha256.Sum256(bin)
	if !slices.ContainsFunc(signatures, func(s []byte) bool { return ecdsa.VerifyASN1(key, digest[:], s) }) {
		return fmt.Errorf("%w: it was changed, or another key signed it", ErrSignature)
	}
	return nil
}

// ParsePublicKey reads the PEM file in which an authority publishes the key
// that signs its exports.
func ParsePublicKey(data []byte) (*ecdsa.PublicKey, error) {
	block, _ := pem.Decode(decodeText(data))
	if block == nil {
		return nil, errors.New("it is not a PEM file, which starts with -----BEGIN PUBLIC KEY-----")
	}
	parsed, err := x509.ParsePKIXPublicKey(block.Bytes)
	if key, ok := parsed.(*ecdsa.PublicKey); err == nil && ok && key.Curve == elliptic.P256() {
		return key, nil
	}
	return nil, fmt.Errorf("its %.40q block is not an ECDSA public key on the curve P-256", block.Type)
}
