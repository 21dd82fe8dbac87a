package client

// Fetching what lies beside the tree, and checking it against the tree.

import (
	"context"
	"errors"
	"slices"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// log is a verified copy of the start of one of the ledger's logs.
type log struct {
	name    string
	key     []byte
	head    *wire.Head
	entries [][]byte
}

func newBoard() *log { return &log{name: "the board", key: ledger.BoardKey()} }

func newStudyLog(study ledger.ID) *log {
	return &log{name: "the study's log", key: ledger.StudyLogKey(study)}
}

// sync extends logs to their heads in a view.
func (c *Client) sync(ctx context.Context, view *ledger.View, logs ...*log) error {
	for _, l := range logs {
		head := new(wire.Head)
		if _, err := view.Get(l.key, head); err != nil {
			return err
		}
		if err := c.extend(ctx, l, head); err != nil {
			return err
		}
	}
	return nil
}

// extend fetches the entries up to a proved head.
func (c *Client) extend(ctx context.Context, l *log, target *wire.Head) error {
	return unserved(ctx, c.anyNode(ctx, func(node *rpcNode) error {
		head, entries := l.head, l.entries
		for head.GetLength() < target.GetLength() {
			missing := target.Length - head.GetLength()
			page, err := node.page(ctx, nil, ledger.LogPath, &wire.LogQuery{Log: l.key, From: head.GetLength(), Count: missing}, missing)
			if err != nil {
				return err
			}
			for _, entry := range page {
				head, entries = ledger.Extend(head, entry), append(entries, entry)
			}
			if target.Length > ledger.MaxPageItems {
				c.report("Fetching "+l.name, int(head.Length), int(target.Length))
			}
		}
		if !ledger.SameHead(head, target) {
			return lie{errors.New("the entries do not add up to the head of " + l.name)}
		}
		l.head, l.entries = head, entries
		return nil
	}))
}

// entriesAtOnce keeps a message to the decryptor at about 10 MiB.
const entriesAtOnce = 24576

// forecast applies the cohort rule to a study's log and the board. It takes the
// validators' word for signatures, which the decryptor does not.
type forecast struct {
	*ledger.Replay
	studyLog, board *log
}

func (c *Client) newForecast(study *Study, board *log) forecast {
	replay := c.network.NewReplay(study.terms, nil)
	replay.TrustValidators = true
	return forecast{replay, newStudyLog(study.ID), board}
}

// cohortAt takes in what the logs have gained, and returns the cohort at the given time.
func (f forecast) cohortAt(now int64) (*ledger.Cohort, error) {
	logFrom, boardFrom := f.Advance(&wire.Pin{Time: now, Board: f.board.head, Log: f.studyLog.head})
	for entries := range slices.Chunk(slices.Concat(f.studyLog.entries[logFrom:], f.board.entries[boardFrom:]), entriesAtOnce) {
		if err := f.Add(entries...); err != nil {
			return nil, err
		}
	}
	return f.Cohort()
}
