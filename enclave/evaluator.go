package enclave

import (
	"bytes"
	"crypto/rand"
	"slices"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/wasm"
	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// outcomeRoom is what an Outcome needs besides its output.
const outcomeRoom = 128

// evaluator runs one function for one run. It is given the cohort's record keys
// and that run's keys, never the master secret. Until the commit, nothing that
// it tells its host depends on a plaintext.
type evaluator struct {
	self
	functions []analytics.Function
	engine    wasm.Engine
	function  analytics.Function
	// over is set by the last step or any error: a host gets no second try.
	over bool

	// Set by begin.
	run      *ledger.Run
	job      pb.Job
	channel  channel
	oldState []byte
	call     *call
	fed      uint64
	skipped  uint64
}

func (e *evaluator) start(req *pb.Start) (_ *pb.Response, err error) {
	if e.function, err = e.load(ledger.IDOf(req.Function), req.Module); err != nil {
		return nil, err
	}
	return e.startFresh(req.Genesis, &wire.Identity{Host: req.Host, Function: req.Function})
}

// load compiles a module before any record is seen, so its errors give nothing
// away. What the module writes to standard error is dropped.
func (e *evaluator) load(function ledger.ID, packed []byte) (f analytics.Function, _ error) {
	if i := slices.IndexFunc(e.functions, func(f analytics.Function) bool { return f.Hash() == function }); i >= 0 {
		return e.functions[i], nil
	}
	if len(packed) == 0 {
		return f, ledger.NotFound.Errorf("this evaluator has no function with hash %s", function.Short())
	}
	module, err := ledger.UnpackModule(packed, function)
	if err != nil {
		return f, err
	}
	if f, err = wasm.Load(module, wasm.Config{Engine: e.engine}); err != nil {
		return f, ledger.BadInput.Errorf("%v", err)
	}
	return f, nil
}

func (e *evaluator) close() {
	if e.call != nil {
		e.call.stop()
	}
}

func (e *evaluator) handle(req *pb.Request) (res *pb.Response, err error) {
	begun := e.call != nil
	switch {
	case e.over:
		err = errOutOfTurn
	case req.GetBegin() != nil && !begun:
		res, err = new(pb.Response), e.begin(req.GetBegin())
	case req.GetFeed() != nil && begun:
		res, err = new(pb.Response), e.feed(req.GetFeed())
	case req.GetFinish() != nil && begun:
		e.over = true
		res, err = e.finish()
	default:
		err = errOutOfTurn
	}
	e.over = e.over || err != nil
	return res, err
}

func (e *evaluator) begin(req *pb.Begin) (err error) {
	if _, e.run, err = e.provedRun(req.Run); err != nil {
		return err
	}
	if err := e.read(e.run.Decryptor.Identity, req.Letter, &e.job); err != nil {
		return err
	}
	if ledger.IDOf(e.job.Run) != e.run.ID || !bytes.Equal(e.run.Terms.Function, e.identity.Function) {
		return ledger.BadProof.Errorf("the proof is of another run than the decryptor's, or of another function")
	}
	if len(e.job.OldStateKey) > 0 {
		e.oldState, err = openPadded(e.job.OldStateKey, req.State)
		if err != nil || ledger.StateHash(req.State) != ledger.IDOf(e.run.State.GetHash()) {
			return ledger.WrongState.Errorf("this is not the state that the ledger pinned")
		}
	}
	e.channel = channel{sealer(e.job.ChannelKey)}
	e.call = newCall(e.function, analytics.Input{
		Params: ledger.ParamMap(e.run.Terms), Time: time.Unix(e.run.Pin.GetTime(), 0).UTC(),
		Rand: rand.Reader, State: bytes.Clone(e.oldState),
		OutputSize: int(e.run.Terms.OutputSize), StateSize: int(e.run.Terms.StateSize),
	})
	return nil
}

func (e *evaluator) feed(req *pb.Feed) error {
	var keys pb.Keys
	if err := e.channel.open(req.Sealed, &keys, e.fed); err != nil {
		return err
	}
	if len(req.Ciphertexts) != len(keys.Keys) {
		return ledger.BadRecord.Errorf("the host brought %d records for %d keys", len(req.Ciphertexts), len(keys.Keys))
	}
	for i, key := range keys.Keys {
		if ledger.CiphertextHash(req.Ciphertexts[i]) != ledger.IDOf(key.CiphertextHash) {
			return ledger.BadRecord.Errorf("record %d of the cohort is not the one on the board", e.fed)
		}
		if data, err := ledger.OpenRecord(key.Key, req.Ciphertexts[i]); err != nil {
			e.skipped++
		} else {
			e.call.give(analytics.Record{Data: data, First: key.First})
		}
		e.fed++
	}
	return nil
}

func (e *evaluator) finish() (*pb.Response, error) {
	if e.fed != e.job.CohortSize {
		return nil, ledger.BadRecord.Errorf("the host brought %d of the cohort's %d records", e.fed, e.job.CohortSize)
	}
	terms := e.run.Terms
	out, failure := e.call.end()
	outcome, state := &wire.Outcome{Salt: random()}, e.oldState
	switch {
	case failure != "":
		outcome.Failure = string(failure)
	case len(out.Result) > int(terms.OutputSize):
		outcome.Failure = string(analytics.OutputTooLarge)
	case len(out.State) > int(terms.StateSize):
		outcome.Failure = string(analytics.StateTooLarge)
	default:
		outcome.Output, outcome.Skipped, state = out.Result, e.skipped+uint64(out.Skipped), out.State
	}
	if ledger.Epsilon(terms) > 0 { // an exact count would be outside the promise
		outcome.Skipped = 0
	}

	encoded := ledger.Encode(outcome)
	res := &pb.Response{Output: sealPadded(e.job.OutputKey, encoded, int(terms.OutputSize)+outcomeRoom)}
	report := &pb.Report{OutputHash: ledger.OutcomeHash(e.run.ID, encoded).Bytes()}
	if terms.StateSize > 0 {
		// Even an unchanged state is sealed afresh, or its hash would betray a crash.
		res.State = sealPadded(e.job.NewStateKey, state, int(terms.StateSize))
		report.StateHash = ledger.StateHash(res.State).Bytes()
	}
	res.Sealed = e.channel.seal(report, e.fed)
	return res, nil
}
