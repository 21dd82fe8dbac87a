package client

// Bringing the master secrets from a key manager to a new enclave.

import (
	"cmp"
	"context"
	"errors"

	"github.com/glassvault/glassvault/internal/api"
	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/tee"
)

// peer is a key manager's service, its challenge, and the epochs that it claims.
type peer struct {
	address string
	nonce   []byte
	epochs  []uint32
}

func challenge(ctx context.Context, address string) (*peer, error) {
	answer, err := api.Post(ctx, "key manager", address, api.ChallengePath, struct{}{})
	if err != nil {
		return nil, err
	}
	return &peer{address, answer.Nonce, answer.Epochs}, nil
}

// proveActive puts in the view's proof what one end of a letter must know of the other.
func (c *Client) proveActive(view *ledger.View, id ledger.ID, role tee.Role) error {
	_, err := c.network.ActiveEnclave(view, id, role, view.Time.Unix())
	_, epochsErr := view.Epochs()
	return cmp.Or(err, epochsErr)
}

// fetchSecrets is for an enclave that has registered with the peer's challenge.
func (c *Client) fetchSecrets(ctx context.Context, e *hosted, from *peer) error {
	answer, err := api.Post(ctx, "key manager", from.address, api.ProvisionPath, api.Provision{Enclave: e.id(), Height: c.remember(seenJSON{}).Height})
	if err != nil {
		return err
	}
	view, err := c.View(ctx)
	if err == nil {
		err = c.proveActive(view, answer.From, tee.KeyManager)
	}
	if err != nil {
		return err
	}
	install := &pb.Install{Proof: view.Proof(), From: answer.From[:], Letter: new(pb.Letter)}
	if err := ledger.Decode(answer.Letter, install.Letter); err != nil {
		return err
	}
	res, err := e.call(ctx, &pb.Request{Kind: &pb.Request_Install{Install: install}})
	e.epochs = res.GetEpochs()
	return err
}

// startDecryptor starts a decryptor with the secrets of every live epoch, from
// the first key manager that gives them all. A run without one would be spent
// on finding that out.
func (a *Analyst) startDecryptor(ctx context.Context) (*hosted, error) {
	a.client.report("Attesting the decryptor", 0, 0)
	if len(a.client.file.KeyManagers) == 0 {
		return nil, ledger.BadInput.Errorf("the network file gives no address for a key manager")
	}
	var failures []error
	for _, address := range a.client.file.KeyManagers {
		d, retry, err := a.decryptorFrom(ctx, address)
		if err == nil || !retry || ctx.Err() != nil {
			return d, err
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}

// decryptorFrom also reports whether another key manager might do better.
func (a *Analyst) decryptorFrom(ctx context.Context, address string) (d *hosted, retry bool, _ error) {
	view, err := a.client.View(ctx)
	if err != nil {
		return nil, false, err
	}
	epochs, err := view.Epochs()
	if err != nil {
		return nil, false, err
	}
	whole := func(held []uint32) error {
		if lacking := missing(epochs, held); len(lacking) > 0 {
			return ledger.WrongEpoch.Errorf("the key manager at %s lacks the secrets of epochs %v; if they are lost, the consortium must retire them", address, lacking)
		}
		return nil
	}
	p, err := challenge(ctx, address)
	if err == nil {
		err = whole(p.epochs)
	}
	if err != nil {
		return nil, true, err
	}
	if d, err = a.host(ctx, a.launch, tee.Decryptor, &pb.Start{Nonce: p.nonce}); err != nil {
		return nil, len(p.nonce) != len(ledger.ID{}), err
	}
	if _, err = a.registerEnclave(ctx, view, d.registration); err == nil {
		retry = true
		if err = a.client.fetchSecrets(ctx, d, p); err == nil {
			err = whole(d.epochs)
		}
	}
	if err != nil {
		d.close()
		return nil, retry, err
	}
	return d, false, nil
}
