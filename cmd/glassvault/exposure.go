package main

import "github.com/spf13/cobra"

func (c *cli) exposureCommand() *cobra.Command {
	return group("exposure", "Warn the contacts of diagnosed people, and be warned")
}
