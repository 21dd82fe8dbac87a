package app

// Diagnosis keys, which an authority posts in batches and under no user's account.

import (
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// batchSweepLimit bounds the batches that one block removes.
const batchSweepLimit = 16

func (b *Block) diagnoses(c *call, batch *wire.Diagnoses) error {
	if err := c.needRole(wire.Role_ROLE_AUTHORITY); err != nil {
		return err
	}
	for _, key := range batch.Keys {
		if wait := ledger.EmbargoEnd(key) - b.now; wait > 0 {
			return ledger.Embargoed.Errorf("a diagnosis key is under embargo for %d more seconds", wait)
		}
	}
	var batches wire.Range
	b.get(ledger.DiagnosesKey(), &batches)
	b.put(ledger.BatchKey(batches.Next), &wire.Entry{Signed: c.Signed, Time: b.now})
	batches.Next++
	b.put(ledger.DiagnosesKey(), &batches)
	return nil
}

func (b *Block) sweepDiagnoses() {
	var batches wire.Range
	b.get(ledger.DiagnosesKey(), &batches)
	for range batchSweepLimit {
		var batch wire.Entry
		if batches.First == batches.Next || b.get(ledger.BatchKey(batches.First), &batch) && b.now < batch.Time+ledger.DiagnosisLife {
			return
		}
		b.remove(ledger.BatchKey(batches.First))
		batches.First++
		b.put(ledger.DiagnosesKey(), &batches)
	}
}
