// Package parallel spreads independent work over the processors.
package parallel

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

// Chunks calls work on consecutive parts of the range from 0 to n, each at most
// size long. It returns the error of the earliest part that has one, so the
// result does not depend on scheduling.
func Chunks(n, size int, work func(from, to int) error) error {
	errs := make([]error, (n+size-1)/size)
	var next atomic.Int64
	worker := func() {
		for i := int(next.Add(1)) - 1; i < len(errs); i = int(next.Add(1)) - 1 {
			errs[i] = work(i*size, min(n, (i+1)*size))
		}
	}
	var others sync.WaitGroup
	for range min(len(errs), runtime.GOMAXPROCS(0)) - 1 {
		others.Go(worker)
	}
	worker()
	others.Wait()
	return cmp.Or(errs...)
}
