package client

// Taking a cohort's records from the nodes, through the decryptor, to the evaluator.

import (
	"context"
	"errors"
	"iter"
	"sync"

	"golang.org/x/sync/errgroup"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// pagesAhead is how far each of the three stages may lead the next.
const pagesAhead = 4

// portion is some of the cohort's records, parted for the two enclaves.
type portion struct {
	indexes []uint64
	unlock  pb.Unlock
	feed    pb.Feed
	page    *[ledger.PageRoom]byte // holds the bytes of both
}

// pages are reused, since fresh memory costs more than filling it does.
var pages = sync.Pool{New: func() any { return new([ledger.PageRoom]byte) }}

// feed keeps nodes, decryptor and evaluator at work at the same time.
func (r *runner) feed(ctx context.Context, cohort *ledger.Cohort) error {
	stages, ctx := errgroup.WithContext(ctx)
	fetched, unlocked := make(chan *portion, pagesAhead), make(chan *portion, pagesAhead)
	wrapped := make(wrappedKeys, 0, cohort.Len()*keyRow)
	pass := func(to chan<- *portion, p *portion) error {
		select {
		case to <- p:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	stages.Go(func() error {
		defer close(fetched)
		for done, guess := 0, ledger.MaxPageItems; done < cohort.Len(); {
			p, err := r.client.bodies(ctx, cohort, done, guess)
			if err != nil {
				return err
			}
			done, guess = done+len(p.feed.Ciphertexts), min(2*len(p.feed.Ciphertexts), ledger.MaxPageItems)
			if err := pass(fetched, p); err != nil {
				return err
			}
		}
		return nil
	})
	stages.Go(func() error {
		defer close(unlocked)
		known := r.loadKeys()
		return callEach(ctx, r.decryptor, each(fetched), func(p *portion) *pb.Request {
			for i, capsule := range p.unlock.Capsules {
				capsule.WrappedKey = known.of(p.indexes[i])
			}
			return &pb.Request{Kind: &pb.Request_Unlock{Unlock: &p.unlock}}
		}, func(p *portion, keys *pb.Response) error {
			for i, key := range keys.WrappedKeys[:min(len(keys.WrappedKeys), len(p.indexes))] {
				wrapped = wrapped.with(p.indexes[i], key)
			}
			p.feed.Sealed = keys.Sealed
			return pass(unlocked, p)
		})
	})
	stages.Go(func() error {
		done := 0
		return callEach(ctx, r.evaluator, each(unlocked), func(p *portion) *pb.Request {
			return &pb.Request{Kind: &pb.Request_Feed{Feed: &p.feed}}
		}, func(p *portion, _ *pb.Response) error {
			pages.Put(p.page)
			done += len(p.feed.Ciphertexts)
			r.client.report("Evaluating records", done, cohort.Len())
			return nil
		})
	})
	if err := stages.Wait(); err != nil {
		return err
	}
	r.saveKeys(wrapped)
	return nil
}

func each(from <-chan *portion) iter.Seq[*portion] {
	return func(yield func(*portion) bool) {
		for p := range from {
			if !yield(p) {
				return
			}
		}
	}
}

// bodies fetches 1 to most of a cohort's records. It checks them here, because a
// wrong one that reached an enclave would cost the run.
func (c *Client) bodies(ctx context.Context, cohort *ledger.Cohort, from, most int) (p *portion, err error) {
	query := new(wire.BodyQuery)
	var handles []ledger.ID
	for i := from; i < min(cohort.Len(), from+most); i++ {
		m := cohort.Member(i)
		query.Indexes, handles = append(query.Indexes, m.Index), append(handles, m.Handle)
	}
	err = c.anyNode(ctx, func(node *rpcNode) error {
		p = &portion{indexes: query.Indexes, page: pages.Get().(*[ledger.PageRoom]byte)}
		bodies, err := node.page(ctx, p.page[:], ledger.BodyPath, query, uint64(len(query.Indexes)))
		for i, body := range bodies {
			encapsulation, ciphertext := ledger.SplitBody(body)
			hash := ledger.CiphertextHash(ciphertext)
			if ledger.Handle(encapsulation, hash) != handles[i] {
				return lie{errors.New("a record's body does not match its handle")}
			}
			p.unlock.Capsules = append(p.unlock.Capsules, &pb.Capsule{Encapsulation: encapsulation, CiphertextHash: hash[:]})
			p.feed.Ciphertexts = append(p.feed.Ciphertexts, ciphertext)
		}
		return err
	})
	return p, unserved(ctx, err)
}
