package main

import (
	"context"
	"io"
	"net"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/analytics/wasm"
	"github.com/glassvault/glassvault/enclave"
	"github.com/glassvault/glassvault/enclave/socket"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/tee"
)

func (c *cli) enclaveCommand() *cobra.Command {
	var role tee.Role
	var address string
	var stdio bool
	var engine *wasm.Engine
	serve := c.command("serve", "Run a simulated enclave", 0, func(ctx context.Context, _ []string) error {
		if !slices.Contains(tee.Roles(), role) {
			return ledger.BadInput.Errorf("the role %q is not one of %v", role, tee.Roles())
		}
		enclave.OwnProcess()
		if stdio {
			// An interrupt is the host's to handle: it may yet need an abort signed.
			return enclave.Serve(struct {
				io.Reader
				io.Writer
			}{os.Stdin, os.Stdout}, role, tee.Simulated(role), *engine)
		}
		c.warnSimulated()
		l, err := c.listen(address)
		if err != nil {
			return err
		}
		return socket.Serve(ctx, l, role, tee.Simulated(role), *engine)
	})
	serve.Flags().StringVar((*string)(&role), "role", "", "key-manager, decryptor or evaluator")
	serve.Flags().StringVar(&address, "listen", "127.0.0.1:0", "the address to listen on; each connection gets a fresh enclave")
	serve.Flags().BoolVar(&stdio, "stdio", false, "serve one host on standard input and output, until it hangs up")
	engine = addEngineFlag(serve)
	required(serve, "role")
	serve.MarkFlagsMutuallyExclusive("listen", "stdio")
	return group("enclave", "Run the trusted code, and check its evidence", serve, c.quoteCommand())
}

func (c *cli) listen(address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, ledger.BadInput.Errorf("%v; write --listen like 127.0.0.1:8080", err)
	}
	l, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	return l, c.done(object{"ready": true, "address": l.Addr().String()}, "ready: listening on %s", l.Addr())
}
