package node

import (
	"context"
	"log/slog"
	"net"
	"sync"

	"golang.org/x/net/netutil"

	"github.com/glassvault/glassvault/enclave"
	"github.com/glassvault/glassvault/tee"
)

const maxEnclaves = 16

// ServeEnclaves gives each host that connects a fresh enclave, until ctx ends.
func ServeEnclaves(ctx context.Context, l net.Listener, role tee.Role, platform tee.Platform) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	l = netutil.LimitListener(l, maxEnclaves)
	context.AfterFunc(ctx, func() { _ = l.Close() }) // ends Accept
	for {
		conn, err := l.Accept()
		if ctx.Err() != nil {
			return nil
		}
		if err != nil {
			return err
		}
		running.Go(func() {
			hangUp := func() { _ = conn.Close() } // every answer has been written
			defer hangUp()
			defer context.AfterFunc(ctx, hangUp)()
			if err := enclave.Serve(conn, role, platform); err != nil && ctx.Err() == nil {
				slog.Warn("lost a host", "role", role, "error", err)
			}
		})
	}
}
