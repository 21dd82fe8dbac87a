package enclave

import (
	"bytes"
	"crypto/rand"
	"slices"
	"time"

	"github.com/glassvault/glassvault/analytics"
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

func (e *evaluator) start(req *pb.Start) (*pb.Response, error) {
	i := slices.IndexFunc(e.functions, func(f analytics.Function) bool { return f.Hash() == ledger.IDOf(req.Function) })
	if i < 0 {
		return nil, ledger.NotFound.Errorf("this evaluator has no function with hash %s", ledger.IDOf(req.Function).Short())
	}
	e.function = e.functions[i]
	return e.startFresh(req.Genesis, &wire.Identity{Host: req.Host, Function: req.Function})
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
	out, ok := e.call.end()
	outcome, state := &wire.Outcome{Salt: random()}, e.oldState
	switch {
	case !ok:
		outcome.Failure = "crashed"
	case len(out.Result) > int(terms.OutputSize):
		outcome.Failure = "output_too_large"
	case len(out.State) > int(terms.StateSize):
		outcome.Failure = "state_too_large"
	default:
		outcome.Output, outcome.Skipped, state = out.Result, e.skipped+uint64(out.Skipped), out.State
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
