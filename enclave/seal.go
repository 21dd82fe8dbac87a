package enclave

// Symmetric keys, and what is sealed under them while a host holds it.

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"

	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// derive gives a 32-byte key for one purpose.
func derive(secret []byte, purpose string, context ...[]byte) []byte {
	return must(hkdf.Key(sha256.New, secret, nil, string(ledger.Hash(purpose, context...).Bytes()), 32))
}

// sealer draws its nonces at random. A counter would repeat in a cloned
// enclave, under the same key.
func sealer(key []byte) cipher.AEAD {
	return must(cipher.NewGCMWithRandomNonce(must(aes.NewCipher(derive(key, "sealing key")))))
}

// sealPadded hides data and, up to room bytes, its length.
func sealPadded(key, data []byte, room int) []byte {
	return sealer(key).Seal(nil, nil, ledger.Pad(data, room), nil)
}

func openPadded(key, sealed []byte) ([]byte, error) {
	padded, err := sealer(key).Open(nil, nil, sealed, nil)
	if err != nil {
		return nil, err
	}
	return ledger.Unpad(padded)
}

// channel carries a run's messages between decryptor and evaluator. Each is
// bound to its type and to the number of records before it, so the host cannot
// drop, repeat or reorder one.
type channel struct{ aead cipher.AEAD }

func place(m proto.Message, position uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte(m.ProtoReflect().Descriptor().Name()), position)
}

func (c channel) seal(m proto.Message, position uint64) []byte {
	return c.aead.Seal(nil, nil, ledger.Encode(m), place(m, position))
}

func (c channel) open(sealed []byte, m proto.Message, position uint64) error {
	plaintext, err := c.aead.Open(nil, nil, sealed, place(m, position))
	if err != nil {
		return ledger.BadStep.Errorf("this is not the other enclave's message after %d records", position)
	}
	return ledger.Decode(plaintext, m)
}
