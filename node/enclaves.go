package node

import (
	"context"
	"net"

	"github.com/glassvault/glassvault/enclave/socket"
	"github.com/glassvault/glassvault/tee"
)

// ServeEnclaves gives each host that connects a fresh enclave, until ctx ends.
func ServeEnclaves(ctx context.Context, l net.Listener, role tee.Role, platform tee.Platform) error {
	return socket.Serve(ctx, l, role, platform)
}
