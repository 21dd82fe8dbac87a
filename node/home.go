package node

// Making a node's home: its keys, its settings and its member's card.

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/cometbft/cometbft/config"
	"github.com/cometbft/cometbft/crypto/ed25519"
	cmtjson "github.com/cometbft/cometbft/libs/json"
	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
)

// CardFile is the path of the card in a member's, an authority's or an analyst's home.
func CardFile(home string) string { return filepath.Join(home, "card.json") }

// InitConfig describes a node. What is left empty stays as the home has it.
type InitConfig struct {
	// Name is the member's.
	Name string
	// Peer is the HOST:PORT at which other nodes reach this one. The node listens
	// on that port, of every interface unless the host is loopback.
	Peer string
	// RPC and KeyManager are the URLs at which clients reach them.
	RPC, KeyManager string
	// RPCListen is the HOST:PORT on which RPC listens. The default is RPC's, if
	// that is plain HTTP on loopback, and otherwise 127.0.0.1:26657.
	RPCListen string
	// Archive keeps every block.
	Archive bool
}

// Init makes a node's home, laid out as CometBFT's, and writes its member's card.
// Keys that are already there stay, and so do the settings that c does not name.
func Init(home string, c InitConfig) (*genesis.Card, error) {
	if _, port, err := net.SplitHostPort(c.RPCListen); c.RPCListen != "" && (err != nil || port == "") {
		return nil, ledger.BadInput.Errorf("RPC cannot listen on %.80q; write it like 0.0.0.0:26657", c.RPCListen)
	}
	if err := initKeys(home); err != nil {
		return nil, err
	}
	card, err := signCard(home, c)
	if err == nil {
		err = card.Write(CardFile(home))
	}
	if err == nil {
		err = initConfig(home, c)
	}
	if err == nil {
		err = initAppConfig(home, c.Archive)
	}
	return card, err
}

// initKeys makes a member's three keys: for transactions, votes and peers.
// CometBFT's own functions would exit the process over a file that they cannot write.
func initKeys(home string) error {
	if _, err := client.Init(home, client.MemberRole, nil); err != nil {
		return err
	}
	cfg, validator := defaultConfig(home), ed25519.GenPrivKey()
	for path, content := range map[string]any{
		cfg.NodeKeyFile():            p2p.NodeKey{PrivKey: ed25519.GenPrivKey()},
		cfg.PrivValidatorKeyFile():   privval.FilePVKey{Address: validator.PubKey().Address(), PubKey: validator.PubKey(), PrivKey: validator},
		cfg.PrivValidatorStateFile(): privval.FilePVLastSignState{},
	} {
		data, err := cmtjson.MarshalIndent(content, "", "  ")
		if err = cmp.Or(err, os.MkdirAll(filepath.Dir(path), 0o700)); err == nil {
			err = files.Create(path, data, files.Private)
		}
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	return nil
}

// readKey reads one of CometBFT's key files.
func readKey(path string) (ed25519.PrivKey, error) {
	data, err := files.Read(path, 1<<16)
	if err != nil {
		return nil, ledger.BadInput.Errorf("%v; give a --home that `glassvault node init` has made", err)
	}
	var file p2p.NodeKey // a validator's file has the same field
	err = cmtjson.Unmarshal(data, &file)
	if key, ok := file.PrivKey.(ed25519.PrivKey); err == nil && ok && len(key) == ed25519.PrivateKeySize {
		return key, nil
	}
	return nil, ledger.BadInput.Errorf("%s holds no Ed25519 key; restore it from a backup", path)
}

// ID returns the name by which peers know the node in a home.
func ID(home string) (p2p.ID, error) {
	key, err := readKey(defaultConfig(home).NodeKeyFile())
	if err != nil {
		return "", err
	}
	return p2p.PubKeyToID(key.PubKey()), nil
}

// ValidatorKey returns the public key with which the node in a home votes.
func ValidatorKey(home string) (ledger.ID, error) {
	key, err := readKey(defaultConfig(home).PrivValidatorKeyFile())
	if err != nil {
		return ledger.ID{}, err
	}
	return ledger.IDOf(key.PubKey().Bytes()), nil
}

func signCard(home string, c InitConfig) (*genesis.Card, error) {
	account, accountErr := client.Signer(home, client.MemberRole)
	key, keyErr := readKey(defaultConfig(home).PrivValidatorKeyFile())
	id, idErr := ID(home)
	if err := cmp.Or(accountErr, keyErr, idErr); err != nil {
		return nil, err
	}
	old := ownCard(home)
	card := &genesis.Card{Role: genesis.MemberCard, Name: cmp.Or(c.Name, old.Name), Peer: old.Peer, RPC: cmp.Or(c.RPC, old.RPC), Service: cmp.Or(c.KeyManager, old.Service)}
	if c.Peer != "" {
		card.Peer = fmt.Sprintf("%s@%s", id, c.Peer)
	}
	card.Sign(account, new(ledger.NewSigner([32]byte(key))))
	return card, nil
}

// ownCard returns the card in a home. If it is missing or damaged, it says nothing.
func ownCard(home string) *genesis.Card {
	card, _ := genesis.ReadCard(CardFile(home), "")
	return cmp.Or(card, new(genesis.Card))
}

func initConfig(home string, c InitConfig) error {
	path := configPath(home)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		cfg := defaultConfig(home)
		cfg.Moniker = moniker(c.Name)
		config.WriteConfigFile(path+".new", cfg)
		if err := os.Rename(path+".new", path); err != nil {
			return err
		}
	}
	settings := map[string]any{}
	if host, port, err := net.SplitHostPort(c.Peer); err == nil {
		settings["p2p.laddr"], settings["p2p.external_address"] = "tcp://0.0.0.0:"+port, c.Peer
		if isLoopback(host) {
			settings["p2p.laddr"], settings["p2p.allow_duplicate_ip"] = "tcp://"+c.Peer, true
		}
		if ip, _ := netip.ParseAddr(host); isLoopback(host) || ip.IsPrivate() {
			settings["p2p.addr_book_strict"] = false
		}
	}
	if u, err := url.Parse(c.RPC); err == nil && u.Scheme == "http" && u.Port() != "" && isLoopback(u.Hostname()) {
		c.RPCListen = cmp.Or(c.RPCListen, u.Host)
	}
	if c.RPCListen != "" {
		settings["rpc.laddr"] = "tcp://" + c.RPCListen
	}
	return editTOML(path, settings)
}

func initAppConfig(home string, archive bool) error {
	switch _, err := os.Stat(appConfigPath(home)); {
	case errors.Is(err, fs.ErrNotExist) && archive:
		return writeArchiveConfig(home)
	case errors.Is(err, fs.ErrNotExist):
		return DefaultAppConfig().Write(home)
	case err == nil && archive:
		return editTOML(appConfigPath(home), map[string]any{"archive": true})
	default:
		return err
	}
}

func isLoopback(host string) bool {
	ip, _ := netip.ParseAddr(host) // a name is no address
	return host == "localhost" || ip.IsLoopback()
}

// moniker is as much of a name as CometBFT allows, which is plain ASCII.
func moniker(name string) string {
	return cmp.Or(strings.TrimSpace(strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' || r == '"' || r == '\\' {
			return -1
		}
		return r
	}, name)), "node")
}

// editTOML sets values, named like "p2p.laddr", in a file that has a line for
// each. The rest stays as its operator left it, comments included.
func editTOML(path string, settings map[string]any) error {
	data, err := files.Read(path, 1<<20)
	if err != nil {
		return ledger.BadInput.Errorf("%v; give a --home that `glassvault node init` has made", err)
	}
	var edited []byte
	section, done := "", map[string]bool{}
	for line := range strings.Lines(string(data)) {
		key, _, _ := strings.Cut(line, "=")
		if name, ok := strings.CutPrefix(strings.TrimSpace(line), "["); ok {
			name, _, _ = strings.Cut(name, "]")
			section = strings.TrimSpace(name) + "."
		} else if name := section + strings.TrimSpace(key); settings[name] != nil {
			line, done[name] = fmt.Sprintf("%s= %#v\n", key, settings[name]), true
		}
		edited = append(edited, line...)
	}
	for name := range settings {
		if !done[name] {
			return ledger.BadInput.Errorf("%s has no line for %s; add one, with any value", path, name)
		}
	}
	return files.Write(path, edited, files.Public)
}
