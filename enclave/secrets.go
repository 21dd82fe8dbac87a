package enclave

// Master secrets, in the two roles that hold them.

import (
	"slices"

	"github.com/cloudflare/circl/kem"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

type secret struct {
	*pb.Secret
	master   kem.PrivateKey
	keyHash  ledger.ID
	wrapping []byte
}

// liveIn goes by the key and not just its number, since any key manager may make
// a candidate for an epoch, and only one becomes the network's.
func (s secret) liveIn(epochs *wire.Epochs) bool {
	return slices.ContainsFunc(epochs.Live, func(e *wire.Epoch) bool { return e.Number == s.Epoch && ledger.IDOf(e.KeyHash) == s.keyHash })
}

type secrets []secret

func (all *secrets) add(more []*pb.Secret) {
	for _, s := range more {
		public, master := keyPair(s.GetSecret(), "master key")
		hash := ledger.MasterKeyHash(public)
		if !slices.ContainsFunc(*all, func(have secret) bool { return have.keyHash == hash }) {
			*all = append(*all, secret{s, master, hash, derive(s.GetSecret(), "wrapping key")})
		}
	}
}

func (all secrets) live(epochs *wire.Epochs) secrets {
	return slices.DeleteFunc(slices.Clone(all), func(s secret) bool { return !s.liveIn(epochs) })
}

func (all secrets) pack() (packed []*pb.Secret) {
	for _, s := range all {
		packed = append(packed, s.Secret)
	}
	return packed
}

func (all secrets) numbers() (numbers []uint32) {
	for _, s := range all {
		numbers = append(numbers, s.Epoch)
	}
	return numbers
}

// receive reads a key manager's letter. A host that could choose a secret could
// read every output, so the sender must be attested, and each secret the ledger's.
func (s *self) receive(req *pb.Install) (secrets, error) {
	view, err := s.network.ViewOf(req.GetProof())
	if err != nil {
		return nil, err
	}
	from, err := s.network.ActiveEnclave(view, ledger.IDOf(req.From), tee.KeyManager, view.Time.Unix())
	if err != nil {
		return nil, err
	}
	epochs, err := view.Epochs()
	if err != nil {
		return nil, err
	}
	var letter pb.Secrets
	if err := s.read(from.Identity, req.Letter, &letter); err != nil {
		return nil, err
	}
	var given secrets
	given.add(letter.Epochs)
	return given.live(epochs), nil
}
