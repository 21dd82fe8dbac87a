package client

// The end of a run: storing its sealed output, committing it and releasing it.
// Each step can be taken again after a crash.

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// storedRun is a run's file in the analyst's home. Output and state are sealed.
type storedRun struct {
	Version  int    `json:"version"`
	Commit   []byte `json:"commit"`
	Output   []byte `json:"output"`
	State    []byte `json:"state"`
	Released bool   `json:"released"`
}

func (a *Analyst) runsDir() string { return filepath.Join(a.home, "runs") }

func (a *Analyst) runPath(run ledger.ID) string {
	return filepath.Join(a.runsDir(), run.String()+".json")
}

func (a *Analyst) store(run ledger.ID, s *storedRun) error {
	if err := files.PrivateDir(a.runsDir()); err != nil {
		return err
	}
	return files.Write(a.runPath(run), files.JSON(s), files.Private)
}

// stored returns a run's file, or nil if there is none.
func (a *Analyst) stored(run ledger.ID) (*storedRun, error) {
	s := new(storedRun)
	if found, err := readJSON(a.runPath(run), s); !found {
		return nil, err
	}
	return s, nil
}

// resume deals with a study's last run, if it was interrupted. It returns that
// run's result if there is one that nobody has seen.
func (a *Analyst) resume(ctx context.Context, view *ledger.View, id ledger.ID) (*Result, error) {
	var run wire.Run
	if found, err := view.Get(ledger.RunKey(id), &run); !found || err != nil {
		return nil, err
	}
	stored, err := a.stored(id)
	if err != nil {
		return nil, err
	}
	if ledger.IsOpen(&run, view.Time.Unix()) {
		a.client.report("Closing interrupted run "+id.Short(), 0, 0)
		tx := a.abandonTx(id)
		if stored != nil {
			tx = stored.Commit
		}
		if view, err = a.closeRun(ctx, id, tx); err != nil {
			return nil, err
		}
		if _, err := view.Get(ledger.RunKey(id), &run); err != nil {
			return nil, err
		}
	}
	if run.Commit == nil || stored == nil || stored.Released {
		return nil, nil
	}
	return a.reopen(ctx, view, id, stored)
}

// resumeAgain deals with a run that opened after resume had looked, because an
// interrupted command left its transaction with a node. Call it after an act: no
// such transaction can land once its sequence number is used.
func (a *Analyst) resumeAgain(ctx context.Context, id ledger.ID) (*Result, error) {
	view, err := a.client.View(ctx)
	if err != nil {
		return nil, err
	}
	var study wire.Study
	if _, err := view.Get(ledger.StudyKey(id), &study); err != nil {
		return nil, err
	}
	return a.resume(ctx, view, ledger.IDOf(study.LastRun))
}

func (a *Analyst) abandonTx(run ledger.ID) []byte {
	return a.client.network.NewTx(a.signer, &wire.Act{Kind: &wire.Act_AbortRun{AbortRun: &wire.AbortRun{Run: run[:]}}}, nil)
}

// closeRun submits a commit or an abort, and returns a state in which the run is closed.
func (a *Analyst) closeRun(ctx context.Context, id ledger.ID, tx []byte) (*ledger.View, error) {
	return a.client.submit(ctx, tx, func(view *ledger.View) (bool, error) {
		var run wire.Run
		_, err := view.Get(ledger.RunKey(id), &run)
		return !ledger.IsOpen(&run, view.Time.Unix()), err
	})
}

func (a *Analyst) commit(ctx context.Context, id ledger.ID, stored *storedRun) (*ledger.View, error) {
	a.client.report("Committing the run", 0, 0)
	view, err := a.closeRun(ctx, id, stored.Commit)
	if err != nil {
		return nil, fmt.Errorf("run %s is evaluated and stored; run the study again to finish it: %w", id.Short(), err)
	}
	return view, nil
}

// Result fetches the result of a committed run again. The run's ID may be
// shortened to a unique prefix.
func (a *Analyst) Result(ctx context.Context, prefix string) (result *Result, err error) {
	err = a.asAnalyst(ctx, func(view *ledger.View, _ *wire.Account) error {
		entries, err := os.ReadDir(a.runsDir())
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		var ids []ledger.ID
		for _, entry := range entries {
			var id ledger.ID
			if name, ok := strings.CutSuffix(entry.Name(), ".json"); ok && id.UnmarshalText([]byte(name)) == nil {
				ids = append(ids, id)
			}
		}
		id, err := Pick("run in this home", prefix, ids)
		if err != nil {
			return err
		}
		stored := new(storedRun)
		if _, err := readJSON(a.runPath(id), stored); err != nil {
			return err
		}
		result, err = a.reopen(ctx, view, id, stored)
		return err
	})
	return result, err
}

// reopen has a new decryptor release a run's output.
func (a *Analyst) reopen(ctx context.Context, view *ledger.View, id ledger.ID, stored *storedRun) (*Result, error) {
	if err := checkCommitted(view, id); err != nil {
		return nil, err
	}
	decryptor, err := a.startDecryptor(ctx)
	if err != nil {
		return nil, err
	}
	defer decryptor.close()
	return a.release(ctx, decryptor, view, id, stored)
}

// checkCommitted also puts the run in the view's proof.
func checkCommitted(view *ledger.View, id ledger.ID) error {
	run, err := view.Run(id)
	switch {
	case err != nil || run.Commit != nil:
		return err
	case ledger.IsOpen(run.Run, view.Time.Unix()):
		return ledger.NotCommitted.Errorf("run %s is not committed yet; run its study again to finish it", id.Short())
	}
	return ledger.RunClosed.Errorf("run %s was aborted or missed its deadline, and has no result; run the study again", id.Short())
}

func (a *Analyst) release(ctx context.Context, decryptor *hosted, view *ledger.View, id ledger.ID, stored *storedRun) (*Result, error) {
	if err := checkCommitted(view, id); err != nil {
		return nil, err
	}
	release := &pb.Release{Run: &pb.RunProof{Proof: view.Proof(), Run: id[:]}, Output: stored.Output}
	res, err := decryptor.call(ctx, &pb.Request{Kind: &pb.Request_Release{Release: release}})
	if err != nil {
		return nil, fmt.Errorf("run %s is committed, and its result can be fetched again: %w", id.Short(), err)
	}
	a.client.report("Checking the released output", 0, 0)
	proved, _, err := receiptJSON{Kind: runReceipt, Run: id, Outcome: res.Outcome}.issue(a.client.network, view.Proof())
	if err != nil || stored.Released {
		return proved.Result, err
	}
	stored.Released = true
	return proved.Result, a.store(id, stored)
}

// Publish puts the result of one of the analyst's runs on the ledger, for anyone
// to read, and for good. The result must come from Run, Result or Verify.
func (a *Analyst) Publish(ctx context.Context, result *Result) error {
	if result.outcome == nil {
		return ledger.BadInput.Errorf("the result holds no output to publish")
	}
	if len(result.outcome) > ledger.MaxDocument {
		return ledger.TooLarge.Errorf("the result has %d bytes, and the ledger publishes at most %d; hand out its receipt instead", len(result.outcome), ledger.MaxDocument)
	}
	return a.asAnalyst(ctx, func(view *ledger.View, _ *wire.Account) error {
		run, err := view.Run(result.Run)
		if err != nil || run.Published != nil {
			return err
		}
		publish := &wire.Publish{Run: run.ID[:], Outcome: ledger.DocumentID(result.outcome).Bytes()}
		_, err = a.act(ctx, view, &wire.Act{Kind: &wire.Act_Publish{Publish: publish}}, result.outcome)
		return err
	})
}
