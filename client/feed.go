package client

// Taking a cohort's records from the nodes, through the decryptor, to the evaluator.

import (
	"context"
	"errors"

	"golang.org/x/sync/errgroup"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// pagesAhead is how far each of the three stages may lead the next.
const pagesAhead = 4

// portion is some of the cohort's records, parted for the two enclaves.
type portion struct {
	unlock pb.Unlock
	feed   pb.Feed
}

// feed keeps nodes, decryptor and evaluator at work at the same time.
func (r *runner) feed(ctx context.Context, cohort *ledger.Cohort) error {
	stages, ctx := errgroup.WithContext(ctx)
	fetched, unlocked := make(chan *portion, pagesAhead), make(chan *portion, pagesAhead)
	pass := func(to chan<- *portion, p *portion, err error) error {
		if err != nil {
			return err
		}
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
			if err == nil {
				done, guess = done+len(p.feed.Ciphertexts), min(2*len(p.feed.Ciphertexts), ledger.MaxPageItems)
			}
			if err := pass(fetched, p, err); err != nil {
				return err
			}
		}
		return nil
	})
	stages.Go(func() error {
		defer close(unlocked)
		for p := range fetched {
			keys, err := r.decryptor.call(ctx, &pb.Request{Kind: &pb.Request_Unlock{Unlock: &p.unlock}})
			p.feed.Sealed = keys.GetSealed()
			if err := pass(unlocked, p, err); err != nil {
				return err
			}
		}
		return nil
	})
	stages.Go(func() error {
		done := 0
		for p := range unlocked {
			if _, err := r.evaluator.call(ctx, &pb.Request{Kind: &pb.Request_Feed{Feed: &p.feed}}); err != nil {
				return err
			}
			done += len(p.feed.Ciphertexts)
			r.client.report("Evaluating records", done, cohort.Len())
		}
		return nil
	})
	return stages.Wait()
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
		bodies, err := node.page(ctx, ledger.BodyPath, query, uint64(len(query.Indexes)))
		p = new(portion)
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
