package node

// Laying out a new devnet: every party's keys, one genesis, and the nodes' settings.

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"

	"github.com/glassvault/glassvault/app"
	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// Ports, counted from the base port. Each validator takes two: peers, then RPC.
const (
	authorityPort  = 0
	keyManagerPort = 1
	explorerPort   = 2
	firstNodePort  = 10
	devnetPorts    = 100
	maxValidators  = (devnetPorts - firstNodePort) / 2
)

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }

func nodeHome(dir string, i int) string { return filepath.Join(dir, fmt.Sprint("node", i)) }

// found writes the network file last, so a devnet that has one is whole, and
// one that was interrupted is founded again from the keys that it has.
func found(c DevnetConfig) error {
	if c.Validators < 1 || c.Validators > maxValidators {
		return ledger.BadInput.Errorf("a devnet has 1 to %d validators", maxValidators)
	}
	if _, err := os.Stat(filepath.Join(nodeHome(c.Dir, 0), config.DefaultDataDir, "ledger.db")); err == nil {
		return ledger.BadInput.Errorf("%s has a chain but no network.json; copy it back from the analyst's home", c.Dir)
	}
	authority, err := InitAuthority(filepath.Join(c.Dir, "authority"))
	if err != nil {
		return err
	}
	homes := []string{filepath.Join(c.Dir, "analyst"), filepath.Join(c.Dir, "authority")}
	analyst, err := client.Init(homes[0], client.AnalystRole, nil)
	if err != nil {
		return err
	}
	g := genesis.New("Glass-Vault devnet", time.Now())
	g.Limits = c.Limits
	g.Authorities = []*wire.Authority{{Name: "Devnet health authority", Key: authority.PublicKey(), Signer: authority.Signer().Bytes()}}
	g.Analysts = []*wire.Analyst{{Name: "Devnet analyst", Key: analyst[:]}}
	file := &genesis.File{
		Authority: "http://" + loopback(c.BasePort+authorityPort), KeyManagers: []string{"http://" + loopback(c.BasePort+keyManagerPort)},
		Explorer: "http://" + loopback(c.BasePort+explorerPort),
	}

	var configs []*config.Config
	var peers []string
	for i := range c.Validators {
		port := c.BasePort + firstNodePort + 2*i
		cfg := nodeConfig(nodeHome(c.Dir, i), port)
		member, id, err := initMember(cfg)
		if err != nil {
			return err
		}
		member.Name = fmt.Sprint("Devnet member ", i)
		g.Members, configs, homes = append(g.Members, member), append(configs, cfg), append(homes, cfg.RootDir)
		peers, file.Nodes = append(peers, p2p.IDAddressString(id, loopback(port))), append(file.Nodes, "http://"+loopback(port+1))
	}
	file.Peers = peers
	if file.Network, err = ledger.NewNetwork(g); err != nil {
		return err
	}
	doc, err := genesis.Comet(file.Network, app.Version)
	if err != nil {
		return err
	}
	for i, cfg := range configs {
		cfg.P2P.PersistentPeers = strings.Join(slices.Concat(peers[:i], peers[i+1:]), ",")
		config.WriteConfigFile(configPath(cfg.RootDir), cfg)
		if err := errors.Join(doc.SaveAs(cfg.GenesisFile()), writeArchiveConfig(cfg.RootDir)); err != nil {
			return err
		}
	}
	for _, home := range homes {
		if err := file.Write(client.NetworkFile(home)); err != nil {
			return err
		}
	}
	return file.Write(client.NetworkFile(c.Dir))
}

// initMember makes a member's three keys: for transactions, votes and peers.
func initMember(cfg *config.Config) (*wire.Member, p2p.ID, error) {
	account, err := client.Init(cfg.RootDir, client.MemberRole, nil)
	if err != nil {
		return nil, "", err
	}
	for _, dir := range []string{config.DefaultConfigDir, config.DefaultDataDir} {
		if err := files.PrivateDir(filepath.Join(cfg.RootDir, dir)); err != nil {
			return nil, "", err
		}
	}
	validator := privval.LoadOrGenFilePV(cfg.PrivValidatorKeyFile(), cfg.PrivValidatorStateFile())
	nodeKey, err := p2p.LoadOrGenNodeKey(cfg.NodeKeyFile())
	if err != nil {
		return nil, "", err
	}
	return &wire.Member{Key: account[:], ValidatorKey: validator.Key.PubKey.Bytes(), Power: 1}, nodeKey.ID(), nil
}

func nodeConfig(home string, port int) *config.Config {
	cfg := defaultConfig(home)
	cfg.Moniker = filepath.Base(home)
	cfg.P2P.ListenAddress, cfg.RPC.ListenAddress = "tcp://"+loopback(port), "tcp://"+loopback(port+1)
	cfg.P2P.PexReactor, cfg.P2P.AddrBookStrict, cfg.P2P.AllowDuplicateIP = false, false, true
	cfg.Consensus.TimeoutPropose = time.Second
	return cfg
}
