package client

import (
	"errors"

	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

const receiptVersion = 1

// MaxReceipt bounds a receipt's size in bytes.
const MaxReceipt = 64 << 20

// receiptJSON holds nothing that Verify does not check, so that nobody is
// misled by reading it.
type receiptJSON struct {
	Version int       `json:"version"`
	Kind    string    `json:"kind"`
	Network ledger.ID `json:"network"`
	Run     ledger.ID `json:"run"`
	// An encoded wire.Outcome, and the wire.Proof of the run that committed to it.
	Outcome []byte `json:"outcome"`
	Proof   []byte `json:"proof"`
}

// newReceipt keeps just those of the proof's facts that Verify reads.
func newReceipt(network *ledger.Network, proof *wire.Proof, run ledger.ID, outcome []byte) ([]byte, error) {
	view, err := network.ViewOf(proof)
	if err != nil {
		return nil, err
	}
	if _, err := view.Run(run); err != nil {
		return nil, err
	}
	return files.JSON(receiptJSON{receiptVersion, "run", network.ID, run, outcome, ledger.Encode(view.Proof())}), nil
}

// Verify checks a receipt offline, from genesis alone: that the validators
// committed the run, that an attested decryptor of the study's analyst signed
// for it, and that the output is the one committed. All that it returns is proved.
func Verify(network *ledger.Network, receipt []byte) (*Result, error) {
	var r receiptJSON
	if err := files.ParseJSON(receipt, receiptVersion, &r); errors.Is(err, files.ErrOtherFormat) {
		return nil, ledger.BadInput.Errorf("this is not a receipt: %v", err)
	} else if err != nil {
		return nil, ledger.BadProof.Errorf("the receipt has been changed: %v", err)
	}
	if r.Kind != "run" {
		return nil, ledger.BadProof.Errorf(`the receipt's kind is %.40q, and this release checks only "run"`, r.Kind)
	}
	if r.Network != network.ID {
		return nil, ledger.WrongNetwork.Errorf("the receipt is from network %s, and the network file is for %s", r.Network.Short(), network.ID.Short())
	}
	result, err := r.verify(network)
	if err != nil {
		return nil, ledger.BadProof.Errorf("the receipt does not verify: %v", err)
	}
	result.Receipt = receipt
	return result, nil
}

func (r *receiptJSON) verify(network *ledger.Network) (*Result, error) {
	var proof wire.Proof
	if err := ledger.Decode(r.Proof, &proof); err != nil {
		return nil, err
	}
	view, err := network.ViewOf(&proof)
	if err != nil {
		return nil, err
	}
	run, err := view.Run(r.Run)
	if err != nil {
		return nil, err
	}
	outcome, err := run.Outcome(r.Outcome)
	if err != nil {
		return nil, err
	}
	function, _ := builtinWithHash(run.Terms.Function)
	return &Result{
		Run: run.ID, Study: run.Study, Title: run.Terms.Notice.Title,
		Function: function.Name, FunctionHash: ledger.IDOf(run.Terms.Function), Params: ledger.ParamMap(run.Terms),
		Time: unix(run.Pin.GetTime()), Cohort: run.Commit.CohortSize, Skipped: outcome.Skipped,
		Decryptor: ledger.ID(run.Decryptor.Measurement), Evaluator: ledger.IDOf(run.Commit.Evaluator),
		Simulated: network.Simulated(), Failure: outcome.Failure, Output: outcome.Output,
	}, nil
}
