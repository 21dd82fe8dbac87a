// Package socket offers enclaves to the hosts that connect to them. Under SGX
// it runs inside the enclave, so it links as little as package enclave does.
package socket

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"net"
	"sync"

	"golang.org/x/net/netutil"
	"golang.org/x/time/rate"

	"github.com/glassvault/glassvault/analytics/wasm"
	"github.com/glassvault/glassvault/enclave"
	"github.com/glassvault/glassvault/tee"
)

const (
	maxEnclaves = 16
	// Each enclave costs a quote and new keys, so they start at this pace, after a burst.
	startsPerSecond, startBurst = 20, 100
)

// ServeSGX is the whole of an EGo program. Its arguments are the host's, so
// they choose the address and nothing else. It writes a line that starts with
// "ready" to out, and serves until ctx ends.
func ServeSGX(ctx context.Context, args []string, out io.Writer, role tee.Role, platform tee.SGX, engine wasm.Engine) error {
	flags := flag.NewFlagSet(string(role), flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	address := flags.String("listen", "127.0.0.1:0", "")
	err := flags.Parse(args)
	if err == nil {
		_, _, err = net.SplitHostPort(*address)
	}
	if err != nil || flags.NArg() > 0 {
		return errors.New("the only argument is the address, like --listen 127.0.0.1:7000")
	}
	// A machine that cannot seal or attest should say so now, and not in the middle of a run.
	if _, _, err := platform.NewSealKey(); err != nil {
		return err
	}
	if _, err := platform.Attest([32]byte{}); err != nil {
		return err
	}
	l, err := net.Listen("tcp", *address)
	if err != nil {
		return err
	}
	enclave.OwnProcess()
	fmt.Fprintln(out, "ready: listening on", l.Addr())
	return Serve(ctx, l, role, platform, engine)
}

// Serve gives each host that connects a fresh enclave, until ctx ends.
func Serve(ctx context.Context, l net.Listener, role tee.Role, platform tee.Platform, engine wasm.Engine) error {
	return serve(ctx, l, defaultPatience, func(conn io.ReadWriter) error { return enclave.Serve(conn, role, platform, engine) })
}

func serve(ctx context.Context, l net.Listener, p patience, run func(io.ReadWriter) error) error {
	var running sync.WaitGroup
	defer running.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	l = netutil.LimitListener(l, maxEnclaves)
	context.AfterFunc(ctx, func() { _ = l.Close() }) // ends Accept
	for starts := rate.NewLimiter(startsPerSecond, startBurst); starts.Wait(ctx) == nil; {
		conn, err := l.Accept()
		if err != nil && ctx.Err() == nil {
			return err
		} else if err != nil {
			break
		}
		running.Go(func() {
			hangUp := func() { _ = conn.Close() } // every answer has been written
			defer hangUp()
			defer context.AfterFunc(ctx, hangUp)()
			if err := run(&timed{conn: conn, patience: p}); err != nil && ctx.Err() == nil {
				slog.Warn("lost a host", "error", err)
			}
		})
	}
	return nil
}
