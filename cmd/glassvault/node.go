package main

import "github.com/spf13/cobra"

func (c *cli) nodeCommand() *cobra.Command {
	return group("node", "Set up, run and repair a node", c.nodeRunCommands()...)
}
