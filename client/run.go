package client

// The analyst's side of a run, as far as the sealed output.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

const abortPatience = 10 * time.Second

// RunOptions change how a run starts.
type RunOptions struct {
	// ResetState starts from no state, and says so on the ledger. It is for an
	// analyst who has lost a study's state.
	ResetState bool
}

// Run evaluates a study over everyone who has agreed to it.
//
// A run that the rules would refuse is not opened, and costs nothing. If an
// earlier call was interrupted, Run finishes that run if its output was stored,
// and otherwise closes it and starts anew.
func (a *Analyst) Run(ctx context.Context, id ledger.ID, o RunOptions) (result *Result, err error) {
	err = a.asAnalyst(ctx, func(view *ledger.View, _ *wire.Account) error {
		study, err := readStudy(view, id)
		if err != nil {
			return err
		}
		if study.Analyst != a.ID() {
			return ledger.NotAllowed.Errorf("only the analyst who proposed study %s may run it", id.Short())
		}
		if result, err = a.resume(ctx, view, ledger.IDOf(study.state.LastRun)); result != nil || err != nil {
			return err
		}
		r := &runner{Analyst: a, options: o}
		if err := r.check(ctx, id); err != nil {
			if last, _ := a.stored(ledger.IDOf(study.state.LastRun)); last != nil && last.Released {
				return fmt.Errorf("%w; the last result is that of run %s", err, ledger.IDOf(study.state.LastRun).Short())
			}
			return err
		}
		result, err = r.run(ctx)
		return err
	})
	return result, err
}

// runner is one run in progress.
type runner struct {
	*Analyst
	options RunOptions
	study   *Study
	forecast
	module, state        []byte
	decryptor, evaluator *hosted
}

// check works out what the ledger and the decryptor will say.
func (r *runner) check(ctx context.Context, id ledger.ID) error {
	r.client.report("Checking consent", 0, 0)
	view, err := r.client.View(ctx)
	if err != nil {
		return err
	}
	if r.study, err = readStudy(view, id); err != nil {
		return err
	}
	s, now := r.study, view.Time.Unix()
	if err := cmp.Or(ledger.CheckLive(s.state, now), ledger.CheckRunsLeft(s.state, s.terms), ledger.CheckGrants(s.Grants, s.Threshold)); err != nil {
		return err
	}
	if state := s.state.State; state != nil && !r.options.ResetState {
		if epochs, err := view.Epochs(); err != nil {
			return err
		} else if ledger.Retired(epochs, state.Epoch) {
			return ledger.WrongState.Errorf("the key of the study's state was destroyed with epoch %d; reset the state", state.Epoch)
		}
		stored, err := r.stored(ledger.IDOf(state.Run))
		if err != nil || stored == nil || ledger.StateHash(stored.State) != ledger.IDOf(state.Hash) {
			return ledger.WrongState.Errorf("the study's state in %s is missing or damaged; restore it, or reset the state", r.runPath(ledger.IDOf(state.Run)))
		}
		r.state = stored.State
	}
	if s.Module {
		if r.module, err = r.client.reader(ctx, view).document(ledger.IDOf(s.terms.Module)); err != nil {
			return err
		}
	}
	r.forecast = r.client.newForecast(s, newBoard())
	if err := r.client.sync(ctx, view, r.studyLog, r.board); err != nil {
		return err
	}
	cohort, err := r.cohortAt(now)
	if err != nil {
		return err
	}
	return cohort.Check(s.terms, s.Threshold)
}

func (r *runner) run(ctx context.Context) (_ *Result, err error) {
	if r.decryptor, err = r.startDecryptor(ctx); err != nil {
		return nil, err
	}
	defer r.decryptor.close()
	if result, err := r.resumeAgain(ctx, r.study.ID); result != nil || err != nil {
		return result, err
	}
	if r.evaluator, err = r.host(ctx, r.launch, tee.Evaluator, &pb.Start{Function: r.study.terms.Function, Module: r.module}); err != nil {
		return nil, err
	}
	defer r.evaluator.close()

	id, view, err := r.open(ctx)
	if err != nil {
		return nil, err
	}
	stored, err := r.evaluate(ctx, view, id)
	if err == nil {
		err = r.store(id, stored)
	}
	if err != nil {
		return nil, errors.Join(err, r.abort(ctx, id))
	}
	if view, err = r.commit(ctx, id, stored); err != nil {
		return nil, err
	}
	return r.release(ctx, r.decryptor, view, id, stored)
}

// open returns a state in which a run with the decryptor's nonce is open.
func (r *runner) open(ctx context.Context) (ledger.ID, *ledger.View, error) {
	r.client.report("Opening the run", 0, 0)
	nonce, err := r.decryptor.challenge(ctx)
	if err != nil {
		return ledger.ID{}, nil, err
	}
	// The act may land whatever happens to us, and only this decryptor can have
	// it refunded, so an interrupt waits until the decryptor has seen the run.
	ctx = context.WithoutCancel(ctx)
	open := &wire.OpenRun{Study: r.study.ID[:], Decryptor: r.decryptor.id().Bytes(), Nonce: nonce, ResetState: r.options.ResetState}
	view, err := r.client.View(ctx)
	if err == nil {
		view, err = r.act(ctx, view, &wire.Act{Kind: &wire.Act_OpenRun{OpenRun: open}}, nil)
	}
	return ledger.RunID(open), view, err
}

func (r *runner) evaluate(ctx context.Context, view *ledger.View, id ledger.ID) (*storedRun, error) {
	run, err := view.Run(id)
	if err != nil {
		return nil, err
	}
	if _, err := r.client.network.ActiveEnclave(view, r.decryptor.id(), tee.Decryptor, view.Time.Unix()); err != nil {
		return nil, err
	}
	proof := &pb.RunProof{Proof: view.Proof(), Run: id[:]}
	if _, err := r.decryptor.call(context.WithoutCancel(ctx), &pb.Request{Kind: &pb.Request_Open{Open: proof}}); err != nil {
		return nil, err
	}
	cohort, err := r.replay(ctx, run.Pin)
	if err != nil {
		return nil, err
	}
	paired, err := r.decryptor.call(ctx, &pb.Request{Kind: &pb.Request_Pair{Pair: r.evaluator.registration}})
	if err != nil {
		return nil, err
	}
	r.saveCheckpoints(paired.Checkpoints)
	begin := &pb.Begin{Run: proof, Letter: paired.Letter, State: r.state}
	if _, err := r.evaluator.call(ctx, &pb.Request{Kind: &pb.Request_Begin{Begin: begin}}); err != nil {
		return nil, err
	}
	if err := r.feed(ctx, cohort); err != nil {
		return nil, err
	}
	finished, err := r.evaluator.call(ctx, &pb.Request{Kind: &pb.Request_Finish{Finish: new(pb.Empty)}})
	if err != nil {
		return nil, err
	}
	commit, err := r.decryptor.call(ctx, &pb.Request{Kind: &pb.Request_Commit{Commit: finished.Sealed}})
	return &storedRun{Version: homeVersion, Commit: commit.GetTx(), Output: finished.Output, State: finished.State}, err
}

// replay brings the decryptor the pinned logs, and returns the cohort in them.
func (r *runner) replay(ctx context.Context, pin *wire.Pin) (*ledger.Cohort, error) {
	if err := r.client.extend(ctx, r.studyLog, pin.GetLog()); err != nil {
		return nil, err
	}
	if err := r.client.extend(ctx, r.board, pin.GetBoard()); err != nil {
		return nil, err
	}
	if _, err := r.decryptor.call(ctx, &pb.Request{Kind: &pb.Request_Resume{Resume: r.loadCheckpoints()}}); err != nil {
		return nil, err
	}
	ours := sync.OnceValues(func() (*ledger.Cohort, error) { return r.cohortAt(pin.GetTime()) })
	go ours() //nolint:errcheck // asked again below
	all, done := slices.Concat(r.studyLog.entries, r.board.entries), 0
	if err := callEach(ctx, r.decryptor, slices.Chunk(all, entriesAtOnce), func(entries [][]byte) *pb.Request {
		return &pb.Request{Kind: &pb.Request_Replay{Replay: &pb.Entries{Entries: entries}}}
	}, func(entries [][]byte, _ *pb.Response) error {
		done += len(entries)
		r.client.report("Verifying shares and credentials", done, len(all))
		return nil
	}); err != nil {
		if ledger.CodeOf(err) == ledger.BadLog {
			r.saveCheckpoints(nil)
		}
		return nil, err
	}
	return ours()
}

// abort closes a run that has failed, even after an interrupt. The decryptor's
// signature gets the run refunded, if it will give one.
func (r *runner) abort(ctx context.Context, id ledger.ID) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abortPatience)
	defer cancel()
	tx := r.abandonTx(id)
	if res, err := r.decryptor.call(ctx, &pb.Request{Kind: &pb.Request_Abort{Abort: new(pb.Empty)}}); err == nil {
		tx = res.Tx
	}
	if _, err := r.closeRun(ctx, id, tx); err != nil {
		return errors.New("the run is still open; the next run of the study will close it")
	}
	return nil
}
