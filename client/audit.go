package client

// An audit: fetching the chain, and keeping its place.

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/cometbft/cometbft/types"

	"github.com/glassvault/glassvault/internal/audit"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
)

// blocksAhead is how many blocks are fetched while earlier ones are checked.
const blocksAhead = 8

// Audit is what an audit found.
type Audit struct {
	// OK says that every block up to the nodes' latest holds.
	OK bool `json:"ok"`
	// Height is the last block that holds, Time its time and Hash the state after it.
	Height int64     `json:"height"`
	Time   time.Time `json:"time,omitzero"`
	Hash   ledger.ID `json:"hash,omitzero"`
	// Transactions and Runs count what has been replayed, and the committed runs
	// whose cohorts have been recomputed, since genesis.
	Transactions uint64 `json:"transactions"`
	Runs         uint64 `json:"runs"`
	// Resumed is the height that earlier audits had reached.
	Resumed int64 `json:"resumed"`
	// Stale says that the latest block is over a minute old: the chain has
	// stopped, or the nodes are keeping later blocks back.
	Stale bool `json:"stale"`
	// Fault is set if the validators signed a block that breaks a rule.
	Fault *Fault `json:"fault,omitempty"`
	// Unchecked is set if no node holds the next block.
	Unchecked *Heights `json:"unchecked,omitempty"`
}

// Fault is a rule that the block at a height breaks.
type Fault struct {
	Height int64  `json:"height"`
	Rule   string `json:"rule"`
}

// Heights is a range of blocks, with both ends.
type Heights struct {
	From int64 `json:"from"`
	To   int64 `json:"to"`
}

// Audit checks the chain from genesis, trusting no node: every commit, every
// transaction, every hash, and every committed run's cohort. It keeps its own
// copy of the state in home, and resumes from there.
//
// A report comes with the error too, whose code is ledger.AuditFailed for a
// broken rule, and ledger.Incomplete if the nodes have pruned what it needs.
func (c *Client) Audit(ctx context.Context, home string) (report Audit, err error) {
	dir := filepath.Join(home, "audit", c.network.ID.String())
	if err := errors.Join(files.PrivateDir(home), files.PrivateDir(dir)); err != nil {
		return report, ledger.BadInput.Errorf("cannot keep the audit's progress: %v", err)
	}
	unlock, err := files.Lock(ctx, filepath.Join(dir, "lock"))
	if err != nil {
		return report, err
	}
	defer unlock()
	auditor, err := audit.Open(c.network, dir)
	if err != nil {
		return report, fmt.Errorf("%w; remove %s to audit from genesis", err, dir)
	}
	defer func() { err = errors.Join(err, auditor.Close()) }()

	report.Resumed = auditor.Progress.Height
	latest, err := c.tip(ctx)
	if err == nil && latest.Height < report.Resumed {
		err = ledger.Unavailable.Errorf("the nodes are at height %d, and the audit has already reached %d; try other nodes", latest.Height, report.Resumed)
	}
	if err == nil {
		report.Stale = time.Since(latest.Time) > maxAge
		err = c.audit(ctx, auditor, latest.Height)
	}
	p := auditor.Progress
	report.OK, report.Height, report.Time, report.Hash, report.Transactions, report.Runs = err == nil, p.Height, p.Time, p.Hash, p.Transactions, p.Runs
	if err == nil && p.Hash != ledger.IDOf(latest.Hash) {
		report.OK, err = false, &audit.Broken{Height: p.Height, Rule: "one_history", Detail: "the nodes prove another state than the one that was audited: the validators have signed two chains"}
	}
	if broken, ok := errors.AsType[*audit.Broken](err); ok {
		report.Fault = &Fault{broken.Height, broken.Rule}
		return report, ledger.AuditFailed.Errorf("%v", broken)
	}
	if ledger.CodeOf(err) == ledger.Unavailable && latest != nil {
		if first := c.earliest(ctx); first > p.Height+1 {
			report.Unchecked = &Heights{p.Height + 1, latest.Height}
			return report, ledger.Incomplete.Errorf("could not check heights %d to %d: the nodes have pruned the blocks before %d, on which the rest build; audit an archive node",
				p.Height+1, latest.Height, first)
		}
	}
	return report, err
}

// tip returns the highest state that any node can prove, however old. Asking
// only one would let it hide the end of the chain.
func (c *Client) tip(ctx context.Context) (highest *ledger.View, _ error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	var failures []error
	for _, node := range c.nodes {
		view, err := c.latestOf(ctx, node)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", node.address, err))
		} else if highest == nil || view.Height > highest.Height {
			highest = view
		}
	}
	if highest == nil {
		return nil, unserved(ctx, errors.Join(failures...))
	}
	return highest, nil
}

// earliest returns the first block that any node says that it holds, or 0.
func (c *Client) earliest(ctx context.Context) (first int64) {
	for _, node := range c.nodes {
		if height, err := node.earliest(ctx); err == nil && (first == 0 || height < first) {
			first = height
		}
	}
	return first
}

// audit gives the auditor the blocks up to the one that holds the target's hash.
func (c *Client) audit(ctx context.Context, auditor *audit.Auditor, target int64) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	type fetched struct {
		node  *rpcNode
		block *types.Block
		light *types.LightBlock
		err   error
	}
	fetch := func(node *rpcNode, height int64) (f fetched) {
		if f.light, f.err = node.lightBlock(ctx, &height); f.err == nil {
			f.block, f.err = node.block(ctx, height)
		}
		f.node = node
		return f
	}
	var ahead []chan fetched
	for height := auditor.Progress.Height + 1; auditor.Progress.Height < target; height++ {
		for next := height + int64(len(ahead)); len(ahead) < blocksAhead && next <= target+1; next++ {
			arrival, node := make(chan fetched, 1), c.nodes[c.preferred.Load()]
			go func() { arrival <- fetch(node, next) }()
			ahead = append(ahead, arrival)
		}
		f := <-ahead[0]
		ahead = ahead[1:]
		// An unsigned block is one node's lie. Only a signed one can fail the audit.
		err := c.anyNode(ctx, func(node *rpcNode) error {
			if f.node != node {
				f = fetch(node, height)
			}
			if f.err != nil {
				return f.err
			}
			if err := auditor.Authenticate(f.block, f.light); err != nil {
				return lie{err}
			}
			return nil
		})
		if err != nil {
			return fmt.Errorf("block %d: %w", height, unserved(ctx, err))
		}
		if err := auditor.Add(f.block); err != nil {
			return err
		}
		c.report("Auditing blocks", int(auditor.Progress.Height), int(target))
	}
	return nil
}
