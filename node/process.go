package node

import (
	"os"
	"runtime/debug"
)

// OwnProcess tunes the garbage collector of a process that runs only a node, unless
// GOGC does. The tree's cache is most of the heap, and slow to scan.
func OwnProcess() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(250)
	}
}
