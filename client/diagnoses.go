package client

// Reading the ledger's diagnosis keys, and posting them as an authority.

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/glassvault/glassvault/exposure"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// Batches are read by several workers, each with a new view for every few,
// since nodes prove only recent states.
const batchReaders, batchesPerView = 8, 64

// Batch is diagnosis keys that an authority posted together.
type Batch struct {
	Number uint64
	Time   time.Time
	// Authority is the account that signed the batch.
	Authority ledger.ID
	Keys      []exposure.Key
}

// Diagnoses returns the batches in the ledger's state, in order, from a number
// on. It checks each one's signature itself. What it asks of nodes is the same
// for everyone, and needs no account.
func (c *Client) Diagnoses(ctx context.Context, from uint64) ([]Batch, error) {
	view, err := c.View(ctx)
	if err != nil {
		return nil, err
	}
	return c.batches(ctx, view, from)
}

func (c *Client) batches(ctx context.Context, view *ledger.View, from uint64) ([]Batch, error) {
	var live wire.Range
	if _, err := view.Get(ledger.DiagnosesKey(), &live); err != nil {
		return nil, err
	}
	from = max(from, live.First)
	var parts []*[]Batch
	var done atomic.Int64
	readers, reading := errgroup.WithContext(ctx)
	readers.SetLimit(batchReaders)
	for first := from; first < live.Next && reading.Err() == nil; first += batchesPerView {
		part := new([]Batch)
		parts = append(parts, part)
		readers.Go(func() (err error) {
			*part, err = c.readBatches(reading, first, min(first+batchesPerView, live.Next))
			if total := int(live.Next - from); total > batchesPerView {
				c.report("Fetching batches of diagnosis keys", int(done.Add(int64(len(*part)))), total)
			}
			return err
		})
	}
	if err := cmp.Or(readers.Wait(), ctx.Err()); err != nil {
		return nil, err
	}
	var all []Batch
	for _, part := range parts {
		all = append(all, *part...)
	}
	return all, nil
}

// readBatches leaves out only those that have since left the state.
func (c *Client) readBatches(ctx context.Context, first, next uint64) (batches []Batch, err error) {
	view, err := c.View(ctx)
	if err != nil {
		return nil, err
	}
	var live wire.Range
	if _, err := view.Get(ledger.DiagnosesKey(), &live); err != nil {
		return nil, err
	}
	authorities, err := c.network.Authorities(view)
	if err != nil {
		return nil, err
	}
	for number := max(first, live.First); number < next; number++ {
		var entry wire.Entry
		if _, err := view.Get(ledger.BatchKey(number), &entry); err != nil {
			return nil, err
		}
		act, err := c.network.ReadBatch(authorities, entry.Signed)
		if err != nil {
			return nil, ledger.BadProof.Errorf("batch %d of the ledger's diagnosis keys is forged: %v", number, err)
		}
		batches = append(batches, Batch{number, unix(entry.Time), ledger.IDOf(act.Signer), keysOf(act)})
	}
	return batches, nil
}

func keysOf(act *wire.Act) (keys []exposure.Key) {
	for _, k := range act.GetDiagnoses().Keys {
		keys = append(keys, exposure.Key{
			Data: k.Key, Start: exposure.Interval(k.Start), Period: exposure.Interval(k.Period),
			Report: exposure.ReportType(k.ReportType), Onset: k.DaysSinceOnset,
		})
	}
	return keys
}

func wireKey(k exposure.Key) *wire.DiagnosisKey {
	return &wire.DiagnosisKey{Key: k.Data, Start: uint32(k.Start), Period: uint32(k.Period), ReportType: uint32(k.Report), DaysSinceOnset: k.Onset}
}

// EmbargoEnd is the first time at which the ledger takes a key.
func EmbargoEnd(k exposure.Key) time.Time { return unix(ledger.EmbargoEnd(wireKey(k))) }

// Authority posts a health authority's batches. Signing and posting are two
// steps, so that its caller can store a batch in between. It is not safe for
// concurrent use.
type Authority struct {
	party
	posted map[string]uint64 // the ledger's keys, with their batches' numbers
	first  uint64
	next   uint64 // batch to read
}

// Authority opens a home that Init made with AuthorityRole.
func (c *Client) Authority(home string) (*Authority, error) {
	p, err := c.party(home, AuthorityRole)
	if err != nil {
		return nil, err
	}
	return &Authority{party: p, posted: map[string]uint64{}}, nil
}

// AuthorityState is what an authority needs of one state of the ledger.
type AuthorityState struct {
	Time time.Time
	// MinThreshold is the least crowd that the network allows a study.
	MinThreshold uint32

	authority *Authority
	sequence  uint64
}

// State reads the ledger's present state, with the batches that are new since the last call.
func (a *Authority) State(ctx context.Context) (s AuthorityState, err error) {
	view, err := a.client.View(ctx)
	if err != nil {
		return s, err
	}
	var live wire.Range
	_, rangeErr := view.Get(ledger.DiagnosesKey(), &live)
	account, accountErr := a.account(view)
	params, paramsErr := view.Params()
	if err := cmp.Or(rangeErr, accountErr, paramsErr); err != nil {
		return s, err
	}
	if account.Role != wire.Role_ROLE_AUTHORITY {
		return s, ledger.NotAllowed.Errorf("the network has not admitted the authority in %s, or has revoked it", a.home)
	}
	batches, err := a.client.batches(ctx, view, a.next)
	if err != nil {
		return s, err
	}
	for _, b := range batches {
		for _, k := range b.Keys {
			a.posted[string(k.Data)] = b.Number
		}
	}
	if live.First > a.first {
		maps.DeleteFunc(a.posted, func(_ string, number uint64) bool { return number < live.First })
	}
	a.first, a.next = live.First, live.Next
	return AuthorityState{view.Time, params.Limits.GetMinThreshold(), a, account.Sequence}, nil
}

// Holds reports whether any authority has posted a key.
func (s AuthorityState) Holds(k exposure.Key) bool {
	_, held := s.authority.posted[string(k.Data)]
	return held
}

// Sign makes the transaction for a batch. It can only land as the authority's
// next act after this state.
func (s AuthorityState) Sign(keys []exposure.Key) []byte {
	batch := new(wire.Diagnoses)
	for _, k := range slices.SortedFunc(slices.Values(keys), exposure.Key.Compare) {
		batch.Keys = append(batch.Keys, wireKey(k))
	}
	act := &wire.Act{Sequence: s.sequence + 1, Kind: &wire.Act_Diagnoses{Diagnoses: batch}}
	return s.authority.client.network.NewTx(s.authority.signer, act, nil)
}

// Post sends a transaction from Sign until its sequence number is used, and is
// safe to repeat. It returns the batch's keys, in order, if that batch is the
// authority's last act. If another is, only Holds can tell what landed.
func (a *Authority) Post(ctx context.Context, raw []byte) (landed []exposure.Key, err error) {
	tx, err := a.client.network.ReadTx(raw)
	if err != nil {
		return nil, err
	}
	act := tx.Act
	if act.GetDiagnoses() == nil || ledger.IDOf(act.Signer) != a.ID() {
		return nil, ledger.NotAllowed.Errorf("the transaction is not one of this authority's batches")
	}
	var account *wire.Account
	_, err = a.client.submit(ctx, raw, func(view *ledger.View) (_ bool, err error) {
		account, err = a.account(view)
		return account.Sequence >= act.Sequence, err
	})
	if err != nil || ledger.IDOf(account.LastAct) != ledger.ActID(tx.Signed) {
		return nil, err
	}
	return keysOf(act), nil
}
