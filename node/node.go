// Package node runs things: a CometBFT node with the ledger in it, the health
// authority's and the key manager's services, and a devnet of all three.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/cli/flags"
	"github.com/cometbft/cometbft/libs/log"
	comet "github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/types"

	"github.com/glassvault/glassvault/abci"
	"github.com/glassvault/glassvault/app"
	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/store"
)

// Run runs the node whose home, laid out as CometBFT's, is given, until ctx ends.
func Run(ctx context.Context, home string, logs io.Writer) (err error) {
	cfg, err := readConfig(home)
	if err != nil {
		return ledger.BadInput.Errorf("%s is not a usable node home: %v", home, err)
	}
	stored, err := types.GenesisDocFromFile(cfg.GenesisFile())
	if err != nil {
		return ledger.BadInput.Errorf("%v", err)
	}
	network, err := genesis.Unmarshal(stored.AppState)
	if err != nil {
		return err
	}
	logger, err := flags.ParseLogLevel(cfg.LogLevel, log.NewTMLogger(log.NewSyncWriter(logs)), config.DefaultLogLevel)
	if err != nil {
		return ledger.BadInput.Errorf("%v", err)
	}
	if network.Simulated() {
		logger.With("module", "main").Info("This network's enclaves are simulated, and hide nothing from their host")
	}
	nodeKey, err := p2p.LoadNodeKey(cfg.NodeKeyFile())
	if err != nil {
		return err
	}
	state, err := store.Open(cfg.DBDir(), store.Options{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, state.Close()) }()

	// Only the app state is covered by the network ID, so the rest is derived from it.
	derived := func() (*types.GenesisDoc, error) { return genesis.Comet(network, app.Version) }
	n, err := comet.NewNodeWithContext(ctx, cfg, privval.LoadFilePV(cfg.PrivValidatorKeyFile(), cfg.PrivValidatorStateFile()),
		nodeKey, abci.New(network, state), derived,
		config.DefaultDBProvider, comet.DefaultMetricsProvider(cfg.Instrumentation), logger)
	if err != nil {
		return err
	}
	if chain := n.GenesisDoc().ChainID; chain != network.ChainID() {
		return ledger.BadInput.Errorf("the data in %s is of chain %s, and its genesis file gives %s", home, chain, network.ChainID())
	}
	if err := n.Start(); err != nil {
		return err
	}
	<-ctx.Done()
	if err := n.Stop(); err != nil {
		return fmt.Errorf("stopping the node: %w", err)
	}
	n.Wait()
	return nil
}
