package enclave

import "runtime/debug"

// memoryTarget leaves room under the 512 MiB that an enclave is given.
const memoryTarget = 400 << 20

// OwnProcess tunes the garbage collector of a process that runs only enclaves. It
// collects seldom while the heap is small, and as often as it must near the target.
func OwnProcess() {
	debug.SetGCPercent(400)
	debug.SetMemoryLimit(memoryTarget)
}
