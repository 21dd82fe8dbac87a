package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

const (
	keepUpEvery = time.Second
	// retryEvery keeps a key manager that cannot get a secret from using up its
	// member's hourly allowance on registrations.
	retryEvery = 15 * time.Second
	maxSealed  = 1 << 20
)

// KeyManager hosts a member's key manager enclave. It is safe for concurrent use.
type KeyManager struct {
	party
	launch Launcher
	path   string
	unlock func()

	// Only one goroutine keeps up, and it alone changes these, under the lock.
	mu      sync.Mutex
	enclave *hosted
	synced  []byte // the Epochs that the enclave has acted on
	held    []uint32
	trouble error
}

// StartKeyManager starts the key manager of the member whose home is given. It
// keeps its secrets sealed in a file, by default master-key.sealed in the home.
//
// The network's first key manager makes the first secret, and later ones fetch
// what they lack from their peers. Call KeepUp next.
func (c *Client) StartKeyManager(ctx context.Context, home, sealedFile string, launch Launcher) (*KeyManager, error) {
	p, err := c.party(home, MemberRole)
	if err != nil {
		return nil, err
	}
	k := &KeyManager{party: p, launch: launch, path: sealedFile}
	if sealedFile == "" {
		k.path = filepath.Join(home, "master-key.sealed")
	}
	brief, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if k.unlock, err = files.Lock(brief, k.path+".lock"); err != nil {
		return nil, fmt.Errorf("another key manager may be using %s: %w", k.path, err)
	}
	if err = k.restart(ctx, nil); err == nil {
		err = k.sync(ctx)
	}
	if err != nil {
		k.Close()
		return nil, err
	}
	k.fail(k.replicate(ctx))
	return k, nil
}

// Close ends the enclave. Call it once KeepUp has returned.
func (k *KeyManager) Close() {
	if k.enclave != nil {
		k.enclave.close()
	}
	k.unlock()
}

// restart replaces the enclave with a new one, which has the sealed secrets and,
// given a peer, also that one's.
func (k *KeyManager) restart(ctx context.Context, from *peer) error {
	sealed, err := files.Read(k.path, maxSealed)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	start := &pb.Start{Sealed: sealed, Nonce: ledger.Hash(rand.Text()).Bytes()}
	if from != nil {
		start.Nonce = from.nonce
	}
	e, err := k.host(ctx, k.launch, tee.KeyManager, start)
	if err != nil && len(sealed) > 0 && ledger.CodeOf(err) != ledger.Unavailable {
		return fmt.Errorf("%w; if another program or machine sealed %s, give a new file, and the keys will come from a peer", err, k.path)
	} else if err != nil {
		return err
	}
	err = k.as(ctx, wire.Role_ROLE_MEMBER, "only a member of the consortium may run a key manager", func(view *ledger.View, _ *wire.Account) error {
		_, err := k.registerEnclave(ctx, view, e.registration)
		return err
	})
	if err == nil && from != nil {
		err = k.client.fetchSecrets(ctx, e, from)
	}
	if err != nil {
		e.close()
		return err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.enclave != nil {
		k.enclave.close()
	}
	k.enclave, k.synced = e, nil
	return nil
}

// call makes a request of the enclave. It has no context: one caller who gives
// up must not end the enclave for all. The caller holds the lock.
func (k *KeyManager) call(req *pb.Request) (*pb.Response, error) {
	return k.enclave.call(context.Background(), req)
}

// sync shows the enclave the present state, stores what it then holds, and
// announces a new epoch if one is due.
func (k *KeyManager) sync(ctx context.Context) error {
	announcement, epochs, err := k.show(ctx)
	if err != nil || announcement == nil {
		return err
	}
	_, err = k.client.submit(ctx, announcement, func(view *ledger.View) (bool, error) {
		now, err := view.Epochs()
		return ledger.CurrentEpoch(now) > ledger.CurrentEpoch(epochs), err
	})
	if err != nil && ledger.CodeOf(err) != ledger.WrongEpoch { // which says that a peer was first
		return err
	}
	_, _, err = k.show(ctx)
	return err
}

func (k *KeyManager) show(ctx context.Context) (announcement []byte, _ *wire.Epochs, _ error) {
	k.mu.Lock() // from before the view is taken, so that the enclave sees states in order
	defer k.mu.Unlock()
	view, err := k.client.View(ctx)
	if err != nil {
		return nil, nil, err
	}
	epochs, err := view.Epochs()
	if err != nil {
		return nil, nil, err
	}
	res, err := k.call(&pb.Request{Kind: &pb.Request_Sync{Sync: view.Proof()}})
	if err != nil {
		return nil, nil, err
	}
	// If the file is gone, the enclave may hold the last copy. One that has been
	// replaced may be a backup that the operator is restoring, and is left alone.
	_, gone := os.Stat(k.path)
	if state := ledger.Encode(epochs); k.synced == nil || !bytes.Equal(state, k.synced) || errors.Is(gone, fs.ErrNotExist) {
		if err := files.Write(k.path, res.Sealed, files.Private); err != nil {
			return nil, nil, err
		}
		k.synced, k.held = append([]byte{}, state...), res.Epochs
	}
	if _, err := k.client.network.ActiveEnclave(view, k.enclave.id(), tee.KeyManager, view.Time.Unix()); err != nil {
		return nil, nil, err
	}
	return res.Tx, epochs, nil
}

// missing lists the live epochs that are not among those held.
func missing(epochs *wire.Epochs, held []uint32) (numbers []uint32) {
	for _, e := range epochs.Live {
		if !slices.Contains(held, e.Number) {
			numbers = append(numbers, e.Number)
		}
	}
	return numbers
}

// errNoPeer costs nothing to try again.
var errNoPeer = errors.New("no peer that answered has them")

// replicate fetches missing secrets from any peer that says it has one.
func (k *KeyManager) replicate(ctx context.Context) error {
	var epochs wire.Epochs
	if err := ledger.Decode(k.synced, &epochs); err != nil {
		return err
	}
	cause := errNoPeer
	for _, address := range k.client.file.KeyManagers {
		lacking := missing(&epochs, k.held)
		if len(lacking) == 0 {
			return nil
		}
		p, err := challenge(ctx, address)
		if err != nil || len(missing(&epochs, slices.Concat(k.held, p.epochs))) == len(lacking) {
			continue
		}
		if err = k.restart(ctx, p); err == nil {
			err = k.sync(ctx)
		}
		if err != nil {
			cause = err
		}
	}
	if lacking := missing(&epochs, k.held); len(lacking) > 0 {
		return fmt.Errorf("%w: %w", ledger.WrongEpoch.Errorf("the key manager lacks the secrets of epochs %v", lacking), cause)
	}
	return nil
}

// KeepUp follows the ledger until ctx ends: it starts the epochs that the
// consortium orders, fetches those that peers started, and destroys retired
// ones. It tells warn whenever Health turns bad, and keeps trying.
func (k *KeyManager) KeepUp(ctx context.Context, warn func(error)) {
	var told string
	for pause := keepUpEvery; sleep(ctx, pause) == nil; {
		err := k.sync(ctx)
		if errors.Is(err, errLost) {
			err = errors.Join(k.restart(ctx, nil), k.sync(ctx))
		}
		if err == nil {
			err = k.replicate(ctx)
		}
		if k.fail(err); err == nil {
			told, pause = "", keepUpEvery
			continue
		}
		if pause = retryEvery; errors.Is(err, errNoPeer) || ledger.CodeOf(err) == ledger.Unavailable {
			pause = keepUpEvery
		}
		if code := string(ledger.CodeOf(err)); code != told && ctx.Err() == nil {
			told = code
			warn(err)
		}
	}
}

func (k *KeyManager) fail(err error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.trouble = err
}

// Health returns the epochs whose secrets the key manager holds, and an error
// if it lacks one, or could not do its work when it last tried.
func (k *KeyManager) Health() (epochs []uint32, _ error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.held, k.trouble
}

// Challenge returns a nonce for a new enclave to carry in its registration, and
// the epochs that it can then be given.
func (k *KeyManager) Challenge() (nonce []byte, epochs []uint32, _ error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if code := ledger.CodeOf(k.trouble); code == ledger.Revoked || code == ledger.BadEvidence {
		return nil, nil, k.trouble
	}
	res, err := k.call(&pb.Request{Kind: &pb.Request_Challenge{Challenge: new(pb.Empty)}})
	return res.GetNonce(), k.held, err
}

// Provision returns the master secrets in a letter to a decryptor or a peer that
// had registered by the given height, and the enclave that wrote it. The state
// is this host's own and the latest, so a revoked enclave cannot bring an old one.
func (k *KeyManager) Provision(ctx context.Context, to ledger.ID, height int64) (from ledger.ID, letter []byte, _ error) {
	for start := time.Now(); k.client.remember(seenJSON{}).Height < height && time.Since(start) < lagPatience; {
		if _, err := k.client.View(ctx); err != nil {
			return from, nil, err
		}
		if err := sleep(ctx, pollEvery); err != nil {
			return from, nil, err
		}
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	view, err := k.client.View(ctx)
	if err != nil {
		return from, nil, err
	}
	var registered wire.Enclave
	if _, err := view.Get(ledger.EnclaveKey(to), &registered); err != nil {
		return from, nil, err
	}
	role := tee.Role(registered.Registration.GetIdentity().GetRole())
	// Challenges outlive a revocation, so this key manager must be active too.
	if err := cmp.Or(k.client.proveActive(view, k.enclave.id(), tee.KeyManager), k.client.proveActive(view, to, role)); err != nil {
		return from, nil, err
	}
	res, err := k.call(&pb.Request{Kind: &pb.Request_Provision{Provision: &pb.Provision{Proof: view.Proof(), Enclave: to[:], Peer: role == tee.KeyManager}}})
	if err != nil {
		return from, nil, err
	}
	return k.enclave.id(), ledger.Encode(res.Letter), nil
}
