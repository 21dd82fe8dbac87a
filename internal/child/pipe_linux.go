package child

import (
	"os"

	"golang.org/x/sys/unix"
)

// widen lets a pipe take a megabyte in one write, and not in sixteen with a
// switch of processes after each.
func widen(pipe *os.File) {
	if conn, err := pipe.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) { _, _ = unix.FcntlInt(fd, unix.F_SETPIPE_SZ, 1<<20) }) // a narrow one works too
	}
}
