package enclave

import "runtime/debug"

// memoryTarget leaves room under the 512 MiB that an enclave is given.
const memoryTarget = 400 << 20

// OwnProcess tunes the garbage collector of a process that runs only enclaves. It
// collects as often as it must near the target.
func OwnProcess() {
	debug.SetGCPercent(150)
	debug.SetMemoryLimit(memoryTarget)
}
