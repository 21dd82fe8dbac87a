package client

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

// KeyManager hosts a member's key manager enclave. It is safe for concurrent use.
type KeyManager struct {
	mu      sync.Mutex
	enclave *hosted
}

// StartKeyManager starts the key manager of the member whose home is given. The
// first start makes the master key, keeps it sealed in the home, and registers it.
func (c *Client) StartKeyManager(ctx context.Context, home string, launch Launcher) (*KeyManager, error) {
	p, err := c.party(home, MemberRole)
	if err != nil {
		return nil, err
	}
	k, path := new(KeyManager), filepath.Join(home, "master-key.sealed")
	err = p.do(ctx, func(view *ledger.View) error {
		sealed, err := os.ReadFile(path)
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		var epoch wire.Epoch
		registered, err := view.Get(ledger.EpochKey(), &epoch)
		if err != nil {
			return err
		}
		if registered && len(sealed) == 0 {
			return ledger.WrongEpoch.Errorf("the network has a master key, and %s is missing; restore it from a backup", path)
		}
		if k.enclave, err = p.host(ctx, launch, tee.KeyManager, &pb.Start{Sealed: sealed}); err != nil {
			return err
		}
		if registered {
			if ledger.IDOf(epoch.KeyManager) != k.enclave.id() {
				return ledger.WrongEpoch.Errorf("%s is not the master key that the network uses", path)
			}
			return nil
		}
		// On disk before on the ledger: people must not encrypt to a key that a crash can lose.
		if err := files.Write(path, k.enclave.sealed, files.Private); err != nil {
			return err
		}
		_, err = p.registerEnclave(ctx, view, k.enclave.registration)
		return err
	})
	if err != nil {
		k.Close()
		return nil, err
	}
	return k, nil
}

// Close ends the enclave.
func (k *KeyManager) Close() {
	if k.enclave != nil {
		k.enclave.close()
	}
}

// Challenge returns a nonce for a new decryptor to carry in its registration.
func (k *KeyManager) Challenge() ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	// No context: one caller who gives up must not end the enclave for all.
	return k.enclave.challenge(context.Background())
}

// Provision returns the master secrets, encrypted to a decryptor whose
// registration the proof shows.
func (k *KeyManager) Provision(decryptor ledger.ID, proof *wire.Proof) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	provision := &pb.Provision{Proof: proof, Decryptor: decryptor[:]}
	res, err := k.enclave.call(context.Background(), &pb.Request{Kind: &pb.Request_Provision{Provision: provision}})
	if err != nil {
		return nil, err
	}
	return ledger.Encode(res.Letter), nil
}
