package enclave

import (
	"bytes"
	"slices"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

const (
	vaultVersion = 1
	// maxChallenges is how many challenges are open at once. The oldest lapses.
	maxChallenges = 4096
)

// keyManager makes the master secret, and hands it only to decryptors.
type keyManager struct {
	self
	secrets    *pb.Secrets
	challenges [][]byte
}

func (k *keyManager) start(req *pb.Start) (*pb.Response, error) {
	if err := k.join(req.Genesis); err != nil {
		return nil, err
	}
	if len(req.Sealed) > 0 {
		return k.resume(req.Sealed)
	}
	secret := &pb.Secret{Epoch: 1, Secret: random()}
	vault := &pb.Vault{Version: vaultVersion, Seed: random(), Secrets: &pb.Secrets{Epochs: []*pb.Secret{secret}}}
	masterKey, _ := keyPair(secret.Secret, "master key")
	k.become(vault.Seed, &wire.Identity{Host: req.Host, Epoch: secret.Epoch, MasterKey: masterKey})
	var err error
	if vault.Registration, err = k.attest(); err != nil {
		return nil, err
	}
	k.secrets = vault.Secrets
	sealed, err := tee.Seal(k.platform, k.network.ID.Bytes(), ledger.Encode(vault))
	return &pb.Response{Registration: vault.Registration, Sealed: sealed}, err
}

func (k *keyManager) resume(sealed []byte) (*pb.Response, error) {
	plaintext, err := tee.Unseal(k.platform, k.network.ID.Bytes(), sealed)
	if err != nil {
		return nil, err
	}
	var vault pb.Vault
	if err := ledger.Decode(plaintext, &vault); err != nil || vault.Version != vaultVersion || vault.Registration.GetIdentity() == nil {
		return nil, ledger.BadInput.Errorf("the sealed key is not in format version %d, which this release reads", vaultVersion)
	}
	k.become(vault.Seed, vault.Registration.Identity)
	k.secrets = vault.Secrets
	return &pb.Response{Registration: vault.Registration, Sealed: sealed}, nil
}

func (k *keyManager) handle(req *pb.Request) (*pb.Response, error) {
	switch r := req.Kind.(type) {
	case *pb.Request_Challenge:
		nonce := random()
		k.challenges = append(k.challenges[max(0, len(k.challenges)+1-maxChallenges):], nonce)
		return &pb.Response{Nonce: nonce}, nil
	case *pb.Request_Provision:
		return k.provision(r.Provision)
	}
	return nil, errOutOfTurn
}

// provision has no clock to tell an old view of the ledger from a new one. Its
// own challenge in the registration shows that the view, and the policy in it,
// is no older than the challenge.
//
// Answering does not use the challenge up. The registration is public, so anyone
// could ask first and lock the analyst out, while a second letter to the same
// decryptor gives nothing away.
func (k *keyManager) provision(req *pb.Provision) (*pb.Response, error) {
	view, err := k.network.ViewOf(req.GetProof())
	if err != nil {
		return nil, err
	}
	decryptor, err := view.Enclave(ledger.IDOf(req.Decryptor), tee.Decryptor)
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(k.challenges, func(nonce []byte) bool { return bytes.Equal(nonce, decryptor.Nonce) }) {
		return nil, ledger.BadNonce.Errorf("the decryptor's registration answers no open challenge of the key manager; start again")
	}
	letter, err := k.write(decryptor.Identity, k.secrets)
	return &pb.Response{Letter: letter}, err
}
