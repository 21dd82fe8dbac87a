package main

import (
	"context"
	"encoding/base64"
	"errors"
	"io"
	"net"
	"time"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/node"
)

const maxCodes = 100_000

func (c *cli) authorityCommand() *cobra.Command {
	initialise := c.asAuthority("init", "Make a home with a new key; an existing key stays", node.InitAuthority, func(_ context.Context, a *node.Authority) error {
		return c.done(object{"key": a.PublicKey()}, "The public key, for genesis: %s", base64.StdEncoding.EncodeToString(a.PublicKey()))
	})
	return group("authority", "Certify diagnosed people", initialise, c.issueCommand(), c.authorityServeCommand())
}

func (c *cli) asAuthority(use, short string, open func(string) (*node.Authority, error), do func(context.Context, *node.Authority) error) *cobra.Command {
	return c.command(use, short, 0, func(ctx context.Context, _ []string) error {
		home, err := c.homeOf("authority")
		if err != nil {
			return err
		}
		a, err := open(home)
		if err != nil {
			return err
		}
		// An authority works without a network file, and is told what one says.
		if _, err := c.networkFile(home); err != nil && c.network != "" {
			return err
		}
		return do(ctx, a)
	})
}

func (c *cli) issueCommand() *cobra.Command {
	n, valid := count(1), span(24*time.Hour)
	cmd := c.asAuthority("issue", "Print one-time codes, one for each diagnosed person", node.OpenAuthority, func(ctx context.Context, a *node.Authority) (err error) {
		if n > maxCodes {
			return ledger.BadInput.Errorf("at most %d codes can be issued at once", maxCodes)
		}
		expires, codes := time.Now().Add(time.Duration(valid)).UTC().Truncate(time.Second), make([]string, n)
		for i := range codes {
			if codes[i], err = a.Issue(expires); err != nil || ctx.Err() != nil {
				return errors.Join(err, ctx.Err())
			}
			if n > 1000 {
				c.progress.show("Issuing codes", i+1, len(codes))
			}
		}
		return c.print(object{"codes": codes, "expires": expires}, func(w io.Writer) {
			for _, code := range codes {
				row(w, code)
			}
		})
	})
	cmd.Flags().Var(&n, "count", "how many codes to issue")
	cmd.Flags().Var(&valid, "valid-for", "how long the codes last")
	return cmd
}

func (c *cli) authorityServeCommand() *cobra.Command {
	var address string
	cmd := c.asAuthority("serve", "Redeem codes for blind certificates until interrupted", node.OpenAuthority, func(ctx context.Context, a *node.Authority) error {
		l, err := c.listen(address)
		if err != nil {
			return err
		}
		return node.Serve(ctx, l, a.Handler())
	})
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:26600", "the address to listen on")
	return cmd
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
