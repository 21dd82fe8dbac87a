// Package node runs things: a CometBFT node with the ledger in it, the health
// authority's and the key manager's services, and a devnet of all three.
package node

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/libs/cli/flags"
	"github.com/cometbft/cometbft/libs/log"
	comet "github.com/cometbft/cometbft/node"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"
	"github.com/cometbft/cometbft/types"
	"github.com/spf13/viper"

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

func configPath(home string) string {
	return filepath.Join(home, config.DefaultConfigDir, config.DefaultConfigFileName)
}

func readConfig(home string) (*config.Config, error) {
	v, cfg := viper.New(), config.DefaultConfig()
	v.SetConfigFile(configPath(home))
	if err := v.ReadInConfig(); err != nil {
		return nil, err
	}
	if err := v.Unmarshal(cfg); err != nil {
		return nil, err
	}
	cfg.SetRoot(home)
	if cfg.TxIndex.Indexer != "null" {
		return nil, errors.New(`tx_index.indexer must be "null": an index would keep a copy of erased records`)
	}
	if cfg.Mempool.Type != config.MempoolTypeFlood || !cfg.Mempool.Recheck {
		return nil, errors.New(`the mempool must have type "flood" and recheck on: the rules follow its order`)
	}
	if !cfg.Consensus.CreateEmptyBlocks && cfg.Consensus.CreateEmptyBlocksInterval == 0 {
		return nil, errors.New("consensus must create empty blocks: clients take only recent headers")
	}
	if cfg.Mempool.MaxTxBytes < ledger.MaxTx || cfg.RPC.MaxBodyBytes < ledger.MaxTx*3/2 {
		return nil, fmt.Errorf("mempool.max_tx_bytes must be at least %d, and rpc.max_body_bytes %d: a study may bring a module that large", ledger.MaxTx, ledger.MaxTx*3/2)
	}
	// CometBFT would exit the process over a missing key.
	for _, path := range []string{cfg.PrivValidatorKeyFile(), cfg.PrivValidatorStateFile()} {
		if _, err := os.Stat(path); err != nil {
			return nil, err
		}
	}
	return cfg, cfg.ValidateBasic()
}
