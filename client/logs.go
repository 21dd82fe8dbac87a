package client

// Fetching what lies beside the tree, and checking it against the tree.

import (
	"context"
	"errors"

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
			page, err := node.page(ctx, ledger.LogPath, &wire.LogQuery{Log: l.key, From: head.GetLength(), Count: missing}, missing)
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

// cohort applies the cohort rule to both logs as they stand, at the given time.
// It takes the validators' word for signatures, which the decryptor does not.
func (c *Client) cohort(terms *wire.Terms, at int64, studyLog, board *log, onRun func(ledger.ID, *wire.Pin, *ledger.Cohort)) (*ledger.Cohort, error) {
	replay := c.network.NewReplay(terms, &wire.Pin{Time: at, Board: board.head, Log: studyLog.head})
	replay.TrustValidators, replay.OnRun = true, onRun
	for _, l := range []*log{studyLog, board} {
		for _, entry := range l.entries {
			if err := replay.Add(entry); err != nil {
				return nil, err
			}
		}
	}
	return replay.Cohort()
}

// bodies fetches the bodies of at least the first of some members. It checks
// them here, because a wrong one that reached an enclave would cost the run.
func (c *Client) bodies(ctx context.Context, members []ledger.Member) (bodies [][]byte, err error) {
	query := new(wire.BodyQuery)
	for _, m := range members[:min(len(members), ledger.MaxPageItems)] {
		query.Indexes = append(query.Indexes, m.Index)
	}
	err = c.anyNode(ctx, func(node *rpcNode) (err error) {
		if bodies, err = node.page(ctx, ledger.BodyPath, query, uint64(len(query.Indexes))); err != nil {
			return err
		}
		for i, body := range bodies {
			encapsulation, ciphertext := ledger.SplitBody(body)
			if ledger.Handle(encapsulation, ledger.CiphertextHash(ciphertext)) != ledger.IDOf(members[i].Post.Handle) {
				return lie{errors.New("a record's body does not match its handle")}
			}
		}
		return nil
	})
	return bodies, unserved(ctx, err)
}
