// Package client is the Go SDK for the people who share data and the analysts
// who study it, and the host side of their enclaves.
//
// It trusts genesis and no node. Every read is proved against a recent header
// that the validators signed, a node that fails or lies is passed over for the
// next, and a write returns once it is committed and proved. Errors carry a
// code, which ledger.CodeOf reads.
package client

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

const (
	// maxAge is how old a header may be and still count as the present. An old
	// proof is still a valid proof, so nothing else stops a node from serving one.
	maxAge = time.Minute
	// lagPatience is how long to wait for nodes that are behind.
	lagPatience = 5 * time.Second
	pollEvery   = 40 * time.Millisecond
)

// Progress reports on long work. Total is 0 for a step that has no count.
type Progress func(step string, done, total int)

// Client reads and writes one network's ledger. It is safe for concurrent use.
type Client struct {
	// Progress, if set before the first call, hears of long work.
	Progress Progress

	file      *genesis.File
	network   *ledger.Network
	nodes     []*rpcNode
	preferred atomic.Int64

	mu      sync.Mutex
	highest int64 // of the states seen
	bridge  bridge
	signed  *ledger.View // the latest, with no facts
	asked   time.Time    // when it was asked for
}

// New returns a client of the network in file. It does not connect yet.
func New(file *genesis.File) (*Client, error) {
	c := &Client{file: file, network: file.Network}
	for _, address := range file.Nodes {
		node, err := newRPCNode(address)
		if err != nil {
			return nil, ledger.BadInput.Errorf("the node address %q is not usable: %v", address, err)
		}
		c.nodes = append(c.nodes, node)
	}
	if len(c.nodes) == 0 {
		return nil, ledger.BadInput.Errorf("the network file lists no nodes")
	}
	return c, nil
}

// Network returns the network that the client reads.
func (c *Client) Network() *ledger.Network { return c.network }

func (c *Client) report(step string, done, total int) {
	if c.Progress != nil {
		c.Progress(step, done, total)
	}
}

// anyNode tries each node until one serves, starting with the last that did.
func (c *Client) anyNode(ctx context.Context, try func(*rpcNode) error) error {
	var failures []error
	first := int(c.preferred.Load())
	for i := range c.nodes {
		at := (first + i) % len(c.nodes)
		err := try(c.nodes[at])
		if err == nil {
			c.preferred.Store(int64(at))
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		failures = append(failures, fmt.Errorf("%s: %w", c.nodes[at].address, err))
	}
	return errors.Join(failures...)
}

// unserved explains anyNode's failure. A node that was caught lying outranks
// those that were merely down.
func unserved(ctx context.Context, err error) error {
	if err == nil {
		return nil
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if lied := new(lie); errors.As(err, lied) {
		return ledger.BadProof.Errorf("no node gave an answer that verifies; check the network file, or try other nodes (%v)", err)
	}
	return ledger.Unavailable.Errorf("no node could answer; check that the network is running (%v)", err)
}

// lie marks an answer that failed verification.
type lie struct{ error }

var errBehind = errors.New("the node is behind, or this machine's clock is wrong")

// View returns the ledger's present state. Reading from the view uses ctx.
func (c *Client) View(ctx context.Context) (*ledger.View, error) {
	latest, err := c.latest(ctx)
	for start := time.Now(); errors.Is(err, errBehind) && time.Since(start) < lagPatience; {
		if err = sleep(ctx, pollEvery); err == nil {
			latest, err = c.latest(ctx)
		}
	}
	if err != nil {
		return nil, unserved(ctx, err)
	}
	return latest.From(func(key []byte) (fact *wire.Fact, err error) {
		err = c.anyNode(ctx, func(node *rpcNode) (err error) {
			if fact, err = node.fact(ctx, latest.Height, key); err != nil {
				return err
			}
			if err := latest.VerifyFact(fact); err != nil {
				return lie{err}
			}
			return nil
		})
		return fact, unserved(ctx, err)
	}), nil
}

// latest verifies a current header. Callers that arrive while another is
// fetching share the next fetch, which starts after they asked.
func (c *Client) latest(ctx context.Context) (*ledger.View, error) {
	wanted := time.Now()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.asked.After(wanted) {
		return c.signed, nil
	}
	asked := time.Now()
	err := c.anyNode(ctx, func(node *rpcNode) error {
		view, err := c.latestOf(ctx, node)
		if err != nil {
			return err
		}
		if age := time.Since(view.Time); age > maxAge || view.Height < max(c.highest, 1) {
			return fmt.Errorf("%w: it is at height %d, from %s ago, and height %d has been seen",
				errBehind, view.Height, age.Round(time.Second), c.highest)
		}
		c.highest, c.signed, c.asked = view.Height, view, asked
		return nil
	})
	return c.signed, err
}

// latestOf verifies one node's latest block. The caller holds c.mu.
func (c *Client) latestOf(ctx context.Context, node *rpcNode) (*ledger.View, error) {
	block, err := node.lightBlock(ctx, nil)
	if err != nil {
		return nil, err
	}
	return c.reach(ctx, node, block)
}

// remember takes in what a home has seen, and returns what the client then has.
func (c *Client) remember(seen seenJSON) seenJSON {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.highest = max(c.highest, seen.Height)
	if len(seen.Bridge) > len(c.bridge) {
		if _, err := c.network.VerifyBlocks(seen.Bridge); err == nil { // a damaged one is fetched again
			c.bridge = seen.Bridge
		}
	}
	return seenJSON{homeVersion, c.highest, c.bridge}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
