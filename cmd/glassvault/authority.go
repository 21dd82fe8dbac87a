package main

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/node"
)

const maxCodes = 100_000

func (c *cli) authorityCommand() *cobra.Command {
	initialise := c.asAuthority("init", "Make a home with new keys; existing keys stay", c.initAuthority, func(_ context.Context, a *node.Authority) error {
		return c.print(object{"key": a.PublicKey(), "signer": a.Signer()}, func(w io.Writer) {
			row(w, "The public key, for genesis:", base64.StdEncoding.EncodeToString(a.PublicKey()))
			row(w, "The signer, for genesis:", a.Signer())
		})
	})
	exportKey := c.asAuthority("export-key", "Print the public key that verifies this authority's exports", node.OpenAuthority, func(_ context.Context, a *node.Authority) error {
		key, err := a.ExportKey()
		if err != nil {
			return err
		}
		return c.print(object{"public_key": string(key)}, func(w io.Writer) { fmt.Fprintf(w, "%s", key) })
	})
	return group("authority", "Certify diagnosed people, and publish their diagnosis keys",
		initialise, c.issueCommand(), c.authorityServeCommand(), c.flushCommand(), exportKey)
}

func (c *cli) initAuthority(home string) (*node.Authority, error) {
	if c.network != "" {
		file, err := genesis.ReadFile(c.network)
		if err == nil {
			_, err = client.Init(home, client.AuthorityRole, file)
		}
		if err != nil {
			return nil, err
		}
	}
	return node.InitAuthority(home)
}

// asAuthority is a command that needs no network file, and is told what one says.
func (c *cli) asAuthority(use, short string, open func(string) (*node.Authority, error), do func(context.Context, *node.Authority) error) *cobra.Command {
	return c.command(use, short, 0, func(ctx context.Context, _ []string) error {
		home, err := c.homeOf(string(client.AuthorityRole))
		if err != nil {
			return err
		}
		a, err := open(home)
		if err != nil {
			return err
		}
		if _, err := c.networkFile(home); err != nil && c.network != "" {
			return err
		}
		return do(ctx, a)
	})
}

// asConnectedAuthority is a command that needs the ledger.
func (c *cli) asConnectedAuthority(use, short string, do func(context.Context, *node.Authority, *client.Client) error) *cobra.Command {
	return c.command(use, short, 0, func(ctx context.Context, _ []string) error {
		connection, home, err := c.connect(client.AuthorityRole)
		if err != nil {
			return err
		}
		a, err := node.OpenAuthority(home)
		if err != nil {
			return err
		}
		return do(ctx, a, connection)
	})
}

func (c *cli) flushCommand() *cobra.Command {
	return c.asConnectedAuthority("flush", "Post every key whose embargo has ended, without waiting for a crowd", func(ctx context.Context, a *node.Authority, connection *client.Client) error {
		posted, left, err := a.Flush(ctx, connection)
		if err != nil {
			return err
		}
		return c.done(object{"posted": posted, "waiting": left}, "Posted %s. Still waiting: %d.", text.Count(posted, "key", "keys"), left)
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
	var crowd count
	wait := span(node.DefaultBatchWait)
	cmd := c.command("serve", "Redeem codes, take in diagnosis keys and post them, until interrupted", 0, func(ctx context.Context, _ []string) error {
		home, err := c.homeOf(string(client.AuthorityRole))
		if err != nil {
			return err
		}
		a, err := node.OpenAuthority(home)
		if err != nil {
			return err
		}
		a.Batching = node.Batching{Crowd: uint32(crowd), Wait: time.Duration(wait)}
		connection, err := c.posterFor(home)
		if err != nil {
			return err
		}
		l, err := c.listen(address)
		if err != nil {
			return err
		}
		parts, ctx := errgroup.WithContext(ctx)
		parts.Go(func() error { return node.Serve(ctx, l, a.Handler()) })
		if connection != nil {
			parts.Go(func() error { return a.Publish(ctx, connection) })
		}
		return parts.Wait()
	})
	cmd.Flags().StringVar(&address, "listen", "127.0.0.1:26600", "the address to listen on")
	cmd.Flags().Var(&crowd, "crowd", "how many people's keys make a batch (default: the network's least threshold)")
	cmd.Flags().Var(&wait, "max-wait", "how long a key waits for that crowd, once its embargo has ended")
	return cmd
}

// posterFor connects an authority to a network that names it. Without a network file it returns nil.
func (c *cli) posterFor(home string) (*client.Client, error) {
	if _, err := os.Stat(client.NetworkFile(home)); c.network == "" && errors.Is(err, fs.ErrNotExist) {
		c.warn("there is no network file, so diagnosis keys will be kept and not posted; give one with --network")
		return nil, nil
	}
	connection, _, err := c.connect(client.AuthorityRole)
	return connection, err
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
