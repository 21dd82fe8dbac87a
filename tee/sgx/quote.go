package sgx

// The bytes of a quote. Numbers are little-endian.

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
)

// ErrNotQuote marks Verify's error for what is no quote at all, as opposed to a
// damaged one or one of another version.
var ErrNotQuote = errors.New("it is not an SGX quote in binary")

const (
	maxQuote   = 64 << 10
	headerSize = 48
	reportSize = 384

	egoPrefix   = "\x01\x00\x00\x00\x02\x00\x00\x00" // version 1, a remote report
	quotePrefix = "\x03\x00\x02\x00"                 // version 3, an ECDSA P-256 key
	intelVendor = "\x93\x9a\x72\x33\xf7\x9c\x4c\xa9\x94\x0a\x0d\xb3\x95\x7f\x06\x07"
	pckChain    = 5 // the type of certification data that holds the whole chain
)

// body is the report in which a processor describes an enclave.
type body struct {
	_                [16]byte
	MiscSelect       [4]byte
	_                [28]byte
	Attributes       [16]byte
	Measurement      [32]byte
	_                [32]byte
	Signer           [32]byte
	_                [96]byte
	Product, Version uint16
	_                [60]byte
	Data             [64]byte
}

func (b *body) debug() bool { return b.Attributes[0]&2 != 0 }

type quote struct {
	enclave, qe            body
	signed, signature, key []byte
	qeSigned, qeSignature  []byte
	authentication         []byte
	chain                  [][]byte // DER, from the PCK certificate to the root
}

// cursor reads on past the end, giving nothing, so that one check serves for all.
type cursor struct {
	rest  []byte
	short bool
}

func (c *cursor) take(n uint64) (taken []byte) {
	if c.short = c.short || n > uint64(len(c.rest)); !c.short {
		taken, c.rest = c.rest[:n], c.rest[n:]
	}
	return taken
}

func (c *cursor) number(size uint64) uint64 {
	var n [8]byte
	copy(n[:], c.take(size))
	return binary.LittleEndian.Uint64(n[:])
}

// remainder reads a length, which must be that of all that follows it.
func (c *cursor) remainder(size uint64, of string) error {
	switch n := c.number(size); {
	case c.short:
		return errors.New("it is cut short")
	case n != uint64(len(c.rest)):
		return fmt.Errorf("%s should have %d bytes, and has %d", of, n, len(c.rest))
	}
	return nil
}

func parseQuote(evidence []byte) (*quote, error) {
	if len(evidence) > maxQuote {
		return nil, fmt.Errorf("%w: it has %d bytes, and the limit is %d", ErrNotQuote, len(evidence), maxQuote)
	}
	bare, wrapped := bytes.CutPrefix(evidence, []byte(egoPrefix))
	c := &cursor{rest: bare}
	if wrapped {
		if err := c.remainder(8, "the quote in EGo's wrapper"); err != nil {
			return nil, err
		}
	}
	if err := checkHeader(c.rest); err != nil {
		return nil, err
	}
	q := &quote{signed: c.take(headerSize + reportSize)}
	if err := c.remainder(4, "the signature data"); err != nil {
		return nil, err
	}
	q.signature, q.key, q.qeSigned, q.qeSignature = c.take(64), c.take(64), c.take(reportSize), c.take(64)
	q.authentication = c.take(c.number(2))
	kind := c.number(2)
	if err := c.remainder(4, "the certification data"); err != nil {
		return nil, err
	}
	if kind != pckChain {
		return nil, fmt.Errorf("its certification data has type %d, and not %d, the PCK chain; set up the machine's quote provider", kind, pckChain)
	}
	var err error
	if q.chain, err = splitChain(bytes.TrimSuffix(c.rest, []byte{0}), 3); err != nil {
		return nil, err
	}
	if _, err := binary.Decode(q.signed[headerSize:], binary.LittleEndian, &q.enclave); err != nil {
		return nil, err
	}
	_, err = binary.Decode(q.qeSigned, binary.LittleEndian, &q.qe)
	return q, err
}

func checkHeader(b []byte) error {
	known, intel := bytes.HasPrefix(b, []byte(quotePrefix)), len(b) >= 28 && string(b[12:28]) == intelVendor
	switch {
	case !known && !intel:
		return ErrNotQuote
	case !known:
		return fmt.Errorf("it has version %d and key type %d, and only version 3 with key type 2 is supported",
			binary.LittleEndian.Uint16(b), binary.LittleEndian.Uint16(b[2:]))
	case len(b) < headerSize:
		return errors.New("it is cut short")
	case !intel:
		return errors.New("its vendor is not Intel")
	case [4]byte(b[4:]) != [4]byte{}:
		return errors.New("the reserved bytes of its header are not zero")
	}
	return nil
}
