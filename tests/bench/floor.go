package main

// The floor of a run: only the cryptography that its records need, straight from
// the libraries, batched, on every core, with everything already in memory.

import (
	"bytes"
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha512"
	"errors"
	"time"

	"github.com/cloudflare/circl/kem"
	"github.com/cloudflare/circl/kem/xwing"
	"github.com/oasisprotocol/curve25519-voi/primitives/ed25519"
	"github.com/oasisprotocol/curve25519-voi/primitives/x25519"

	"github.com/glassvault/glassvault/internal/parallel"
	"github.com/glassvault/glassvault/ledger"
)

const floorSamples, floorBatch = 512, 128

// signedSizes are the bytes under a record's four signatures: its owner's
// registration, post and grant, and its proof of knowledge.
var signedSizes = [4]int{400, 260, 130, 190}

type sample struct {
	keys                              [4]ed25519.PublicKey
	messages, signatures              [4][]byte
	credential, encapsulation, sealed []byte
	ephemeral                         []byte
}

type floor struct {
	authority *rsa.PublicKey
	master    kem.PrivateKey
	samples   []sample
}

func recordCipher(key []byte) cipher.AEAD { return must(cipher.NewGCM(must(aes.NewCipher(key)))) }

func newFloor() *floor {
	authority := must(rsa.GenerateKey(rand.Reader, 2048))
	public, master, err := xwing.Scheme().GenerateKeyPair()
	check(err)
	f := &floor{&authority.PublicKey, master, make([]sample, floorSamples)}
	for i := range f.samples {
		s := &f.samples[i]
		for j, size := range signedSizes {
			key, private, err := ed25519.GenerateKey(nil)
			check(err)
			s.keys[j], s.messages[j] = key, make([]byte, size)
			s.signatures[j] = ed25519.Sign(private, s.messages[j])
		}
		s.ephemeral, _ = x25519.EdPublicKeyToX25519(s.keys[3])
		s.credential = must(certify(authority, s.keys[0]))
		encapsulation, context, err := must(ledger.HPKE().NewSender(public, s.keys[0])).Setup(rand.Reader)
		check(err)
		s.encapsulation, s.sealed = encapsulation, recordCipher(context.Export(nil, 32)).Seal(nil, make([]byte, 12), make([]byte, 4096), nil)
	}
	return f
}

// time returns the seconds for so many records.
func (f *floor) time(records int) float64 {
	start := time.Now()
	check(parallel.Chunks(records, floorBatch, func(from, to int) error {
		batch := ed25519.NewBatchVerifierWithCapacity(4 * floorBatch).ForceNoPublicKeyExpansion()
		plaintext := make([]byte, 4096)
		for i := from; i < to; i++ {
			s := &f.samples[i%floorSamples]
			for j := range s.keys {
				batch.Add(s.keys[j], s.messages[j], s.signatures[j])
			}
			if err := f.open(s, plaintext[:0]); err != nil {
				return err
			}
		}
		if !batch.VerifyBatchOnly(nil) {
			return errors.New("the floor's signatures do not verify")
		}
		return nil
	}))
	return time.Since(start).Seconds()
}

func (f *floor) open(s *sample, plaintext []byte) error {
	digest := sha512.Sum384(s.keys[0])
	if err := rsa.VerifyPSS(f.authority, crypto.SHA384, digest[:], s.credential, &rsa.PSSOptions{SaltLength: len(digest)}); err != nil {
		return err
	}
	if ephemeral, _ := x25519.EdPublicKeyToX25519(s.keys[3]); !bytes.Equal(ephemeral, s.ephemeral) {
		return errors.New("the floor's proof does not verify")
	}
	receiver, err := ledger.HPKE().NewReceiver(f.master, s.keys[0])
	if err != nil {
		return err
	}
	context, err := receiver.Setup(s.encapsulation)
	if err != nil {
		return err
	}
	_, err = recordCipher(context.Export(nil, 32)).Open(plaintext, make([]byte, 12), s.sealed, nil)
	return err
}
