package enclave

import (
	"bytes"
	"slices"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

// decryptor holds master secrets, in memory only, and checks consent before it
// derives a record's key. It runs no analyst's code.
type decryptor struct {
	self
	secrets secrets
	// nonce is the one value that can open the next run.
	nonce []byte
	run   *session
}

func (d *decryptor) start(req *pb.Start) (*pb.Response, error) {
	return d.startFresh(req.Genesis, &wire.Identity{Host: req.Host, Nonce: req.Nonce})
}

func (d *decryptor) handle(req *pb.Request) (*pb.Response, error) {
	switch r := req.Kind.(type) {
	case *pb.Request_Install:
		var err error
		d.secrets, err = d.receive(r.Install)
		return &pb.Response{Epochs: d.secrets.numbers()}, err
	case *pb.Request_Challenge:
		d.nonce, d.run = random(), nil
		return &pb.Response{Nonce: d.nonce}, nil
	case *pb.Request_Open:
		return new(pb.Response), d.open(r.Open)
	case *pb.Request_Release:
		return d.release(r.Release)
	}
	if d.run == nil {
		return nil, errOutOfTurn
	}
	return d.run.handle(req)
}

// open accepts a run that carries this enclave's latest nonce, once. The nonce
// is what makes an old view of the ledger useless: the run, and the log heads
// that it pins, must be younger than it.
func (d *decryptor) open(proof *pb.RunProof) error {
	view, run, err := d.provedRun(proof)
	if err != nil {
		return err
	}
	if d.nonce == nil || !bytes.Equal(run.Open.Nonce, d.nonce) || ledger.IDOf(run.Open.Decryptor) != d.signer.ID() {
		return ledger.BadNonce.Errorf("run %s was not opened with this decryptor's unused nonce", run.ID.Short())
	}
	if !ledger.IsOpen(run.Run, view.Time.Unix()) {
		return ledger.RunClosed.Errorf("run %s is no longer open", run.ID.Short())
	}
	if _, err := d.network.ActiveEnclave(view, d.signer.ID(), tee.Decryptor, view.Time.Unix()); err != nil {
		return err
	}
	policy, err := ledger.Attestation(view)
	if err != nil {
		return err
	}
	d.nonce = nil
	d.run = &session{decryptor: d, Run: run, policy: policy, now: view.Time.Unix(), replay: d.network.NewReplay(run.Terms, run.Pin)}
	return nil
}

// release opens an output only against the ledger's commit, and returns it only
// if it is the committed one. The key stays here: a clone's rival output for the
// same run is sealed under it too.
func (d *decryptor) release(req *pb.Release) (*pb.Response, error) {
	_, run, err := d.provedRun(req.GetRun())
	if err != nil {
		return nil, err
	}
	if !bytes.Equal(run.Terms.Analyst, d.identity.Host) {
		return nil, ledger.NotAllowed.Errorf("run %s is another analyst's", run.ID.Short())
	}
	key, err := d.runKey("output key", run.Epoch, run.ID)
	if err != nil {
		return nil, err
	}
	outcome, _ := openPadded(key, req.Output) // what does not open is empty, and fails the same check
	if _, err := run.Outcome(outcome); err != nil {
		return nil, err
	}
	return &pb.Response{Outcome: outcome}, nil
}

func (d *decryptor) epoch(number uint32) (secret, error) {
	i := slices.IndexFunc(d.secrets, func(s secret) bool { return s.Epoch == number })
	if i < 0 {
		return secret{}, ledger.WrongEpoch.Errorf("the decryptor has not been given the secret of epoch %d, which may have been retired", number)
	}
	return d.secrets[i], nil
}

func (d *decryptor) runKey(purpose string, number uint32, run ledger.ID) ([]byte, error) {
	e, err := d.epoch(number)
	if err != nil {
		return nil, err
	}
	return derive(e.GetSecret(), purpose, run[:]), nil
}
