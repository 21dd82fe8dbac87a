package main

import (
	"context"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/node"
)

func (c *cli) nodeRunCommands() []*cobra.Command {
	var tied bool
	start := c.command("start", "Run the node in a home until interrupted", 0, func(ctx context.Context, _ []string) error {
		home, err := c.homeOf("node")
		if err != nil {
			return err
		}
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		if tied {
			go func() {
				_, _ = io.Copy(io.Discard, os.Stdin) // however it ends, the parent is gone
				stop()
			}()
		}
		return node.Run(ctx, home, os.Stderr)
	})
	start.Flags().BoolVar(&tied, "until-stdin-ends", false, "also stop when standard input ends")
	return []*cobra.Command{start}
}
