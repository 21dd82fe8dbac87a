package client

import (
	"context"

	"github.com/glassvault/glassvault/internal/api"
	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/tee"
)

// startDecryptor starts a decryptor, registers it with the key manager's
// challenge, and brings it the master secrets.
func (a *Analyst) startDecryptor(ctx context.Context) (*hosted, error) {
	a.client.report("Attesting the decryptor", 0, 0)
	challenge, err := api.Post(ctx, "key manager", a.client.file.KeyManager, api.ChallengePath, struct{}{})
	if err != nil {
		return nil, err
	}
	d, err := a.host(ctx, a.launch, tee.Decryptor, &pb.Start{Nonce: challenge.Nonce})
	if err != nil {
		return nil, err
	}
	if err := a.provision(ctx, d); err != nil {
		d.close()
		return nil, err
	}
	return d, nil
}

func (a *Analyst) provision(ctx context.Context, d *hosted) error {
	view, err := a.client.View(ctx)
	if err != nil {
		return err
	}
	if view, err = a.registerEnclave(ctx, view, d.registration); err != nil {
		return err
	}
	// Reading both enclaves puts them in the view's proof.
	if _, err := view.Enclave(d.id(), tee.Decryptor); err != nil {
		return err
	}
	if _, err := view.KeyManager(); err != nil {
		return err
	}
	answer, err := api.Post(ctx, "key manager", a.client.file.KeyManager, api.ProvisionPath,
		api.Provision{Decryptor: d.id(), Proof: ledger.Encode(view.Proof())})
	if err != nil {
		return err
	}
	install := &pb.Install{Proof: view.Proof(), Letter: new(pb.Letter)}
	if err := ledger.Decode(answer.Letter, install.Letter); err != nil {
		return err
	}
	_, err = d.call(ctx, &pb.Request{Kind: &pb.Request_Install{Install: install}})
	return err
}
