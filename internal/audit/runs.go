package audit

// What the validators cannot check of a run, since it takes both whole logs.

import (
	"github.com/glassvault/glassvault/app"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// replaysKept is how many studies' replays stay in memory, so that a study's next
// run costs only the entries since its last.
const replaysKept = 8

const entriesAtOnce = 4096

// checkRun recomputes the cohort of a commit that the rules have just accepted.
// They have checked its signature and both enclaves' measurements, and checked
// the decryptor's evidence when it registered.
func (a *Auditor) checkRun(state *app.Block, commit *wire.CommitRun) error {
	id := ledger.IDOf(commit.Run)
	run, terms := state.Run(id)
	study := ledger.IDOf(run.Open.Study)
	replay, ok := a.replays.Get(study)
	if !ok {
		replay = a.network.NewReplay(terms, run.Pin)
		replay.TrustValidators = true // the audit has checked each entry's signature already
		a.replays.Add(study, replay)
	}
	logFrom, boardFrom := replay.Advance(run.Pin)
	if err := a.feed(replay, state, ledger.StudyLogKey(study), logFrom, run.Pin.Log.GetLength()); err != nil {
		return err
	}
	if err := a.feed(replay, state, ledger.BoardKey(), boardFrom, run.Pin.Board.GetLength()); err != nil {
		return err
	}
	cohort, err := replay.Cohort()
	if err != nil {
		return err
	}
	if err := cohort.CheckCommit(commit); err != nil {
		return err
	}
	if err := cohort.Check(terms, run.Threshold); err != nil {
		return ledger.CodeOf(err).Errorf("run %s should have been refused: %v", id.Short(), err)
	}
	a.staged.Runs++
	return nil
}

func (a *Auditor) feed(replay *ledger.Replay, state *app.Block, log []byte, from, to uint64) error {
	var entries [][]byte
	for i := from; i < to; i++ {
		entry, err := a.store.Blob(ledger.EntryBlob(log, i))
		if entry == nil { // a run may open and commit in one block
			entry = state.Blob(ledger.EntryBlob(log, i))
		}
		if entries = append(entries, entry); err == nil && (len(entries) == entriesAtOnce || i+1 == to) {
			err, entries = replay.Add(entries...), nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}
