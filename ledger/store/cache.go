package store

import (
	"sync"

	"github.com/glassvault/glassvault/ledger"
)

// cacheBytes bounds each half of a cache.
const cacheBytes = 48 << 20

// cache holds recently used values of the committed tree, and known absences. A
// map finds one far sooner than a walk down the tree does. When
// the young half is full, the old half is dropped whole.
//
// It has a lock of its own, so that the mempool can read while a block is staged.
type cache struct {
	mu         sync.Mutex
	young, old map[string][]byte
	size       int
}

func (c *cache) get(key []byte) (value []byte, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if value, ok = c.young[string(key)]; !ok {
		if value, ok = c.old[string(key)]; ok {
			c.add(key, value)
		}
	}
	return value, ok
}

func (c *cache) put(pairs ...ledger.Pair) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, p := range pairs {
		if len(p.Value) == 0 {
			p.Value = nil
		}
		c.add(p.Key, p.Value)
	}
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.young, c.old = nil, nil
}

func (c *cache) add(key, value []byte) {
	const overhead = 64
	if c.young == nil || c.size > cacheBytes {
		c.young, c.old, c.size = map[string][]byte{}, c.young, 0
	}
	if before, ok := c.young[string(key)]; ok {
		c.size -= len(key) + len(before) + overhead
	}
	c.young[string(key)], c.size = value, c.size+len(key)+len(value)+overhead
}
