package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/node"
	"github.com/glassvault/glassvault/tee"
)

func (c *cli) keyManagerCommand() *cobra.Command {
	var address, enclave, sealed string
	serve := c.command("serve", "Host a member's key manager until interrupted", 0, func(ctx context.Context, _ []string) error {
		connection, home, err := c.connect(client.MemberRole)
		if err != nil {
			return err
		}
		executable, err := os.Executable()
		if err != nil {
			return err
		}
		k, err := connection.StartKeyManager(ctx, home, sealed, client.Dial(map[tee.Role]string{tee.KeyManager: enclave}, client.Spawn(executable)))
		if err != nil {
			return err
		}
		defer k.Close()
		l, err := c.listen(address)
		if err != nil {
			return err
		}
		return node.ServeKeyManager(ctx, l, k)
	})
	serve.Flags().StringVar(&address, "listen", "127.0.0.1:26601", "the address to listen on")
	serve.Flags().StringVar(&enclave, "enclave", "", "the `address` of a key manager enclave that was started separately (default: start a simulated one)")
	serve.Flags().StringVar(&sealed, "sealed", "", "the `file` of its sealed keys (default master-key.sealed in the home)")
	return group("key-manager", "Guard the master keys", serve)
}
