package app

// The life of a record's body: stored, retired, and deleted once no open run
// can need it.

import (
	"encoding/binary"
	"math"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// Three queues in the tree. Their keys end in big-endian numbers, so they sort.
const (
	// By expiry time and board index, the owner of each live record.
	expiryQueue = "queue/expiry/"
	// By run number, the deadline of each run that has not been closed.
	openQueue = "queue/open/"
	// By the count of runs when it was retired and board index, each body that
	// is to go. Only runs numbered below that count can need it.
	trashQueue = "queue/trash/"
)

// sweepLimit bounds what one block takes from each queue.
const sweepLimit = 1000

func queueKey(queue string, numbers ...uint64) []byte {
	key := []byte(queue)
	for _, n := range numbers {
		key = binary.BigEndian.AppendUint64(key, n)
	}
	return key
}

func expiryKey(r *wire.LiveRecord) []byte {
	return queueKey(expiryQueue, uint64(r.Policy.Expires), r.Index)
}

func (b *Block) store(owner ledger.ID, r *wire.LiveRecord, body []byte) {
	b.putBlob(ledger.BodyBlob(r.Index), body)
	b.tx.tree[string(expiryKey(r))] = owner.Bytes()
}

// retire ends an account's chosen records, and reports whether there were any.
func (b *Block) retire(a *wire.Account, chosen func(*wire.LiveRecord) bool) (retired bool) {
	a.Records = slices.DeleteFunc(a.Records, func(r *wire.LiveRecord) bool {
		if !chosen(r) {
			return false
		}
		b.putNumber(ledger.RecordsKey(r.Policy.Kind), b.number(ledger.RecordsKey(r.Policy.Kind))-1)
		b.remove(expiryKey(r))
		b.putNumber(queueKey(trashQueue, b.head(ledger.RunsKey()).Length, r.Index), 1)
		retired = true
		return true
	})
	return retired
}

// sweep does what the passing of time calls for.
func (b *Block) sweep() {
	for _, item := range b.take(expiryQueue, func(item queued) bool { return item.first <= uint64(b.now) }) {
		key, account := ledger.AccountKey(ledger.IDOf(item.value)), new(wire.Account)
		b.get(key, account)
		b.retire(account, func(r *wire.LiveRecord) bool { return r.Index == item.last })
		b.put(key, account)
	}

	b.take(openQueue, func(item queued) bool {
		var deadline wire.Number
		b.fail(proto.Unmarshal(item.value, &deadline))
		return deadline.Value <= uint64(b.now)
	})

	// The previous block's oldest open run, so that no limit above can hide one.
	oldestOpen := uint64(math.MaxUint64)
	b.take(openQueue, func(item queued) bool {
		oldestOpen = item.first
		return false
	})
	for _, item := range b.take(trashQueue, func(item queued) bool { return item.first <= oldestOpen }) {
		b.putBlob(ledger.BodyBlob(item.last), nil)
	}
}

// queued is an item of a queue, with the first and last number in its key.
type queued struct {
	first, last uint64
	value       []byte
}

// take removes items from the front of a queue, as the previous block left it,
// while they are due.
func (b *Block) take(queue string, due func(queued) bool) []queued {
	var items []queued
	b.fail(b.previous.Scan([]byte(queue), func(p ledger.Pair) bool {
		item := queued{binary.BigEndian.Uint64(p.Key[len(queue):]), binary.BigEndian.Uint64(p.Key[len(p.Key)-8:]), p.Value}
		if !due(item) {
			return false
		}
		b.remove(p.Key)
		items = append(items, item)
		return len(items) < sweepLimit
	}))
	return items
}
