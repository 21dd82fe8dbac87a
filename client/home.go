package client

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
)

// Role is whose home a folder is.
type Role string

// The parties that sign transactions.
const (
	UserRole      Role = "user"
	AnalystRole   Role = "analyst"
	MemberRole    Role = "member"
	AuthorityRole Role = "authority"
)

const (
	homeVersion = 1
	keyFile     = "key.json"
	maxHomeFile = 64 << 20
)

type keyJSON struct {
	Version int    `json:"version"`
	Role    Role   `json:"role"`
	Seed    []byte `json:"seed"`
}

func (k keyJSON) signer() ledger.Signer { return ledger.NewSigner(ledger.Hash("account key", k.Seed)) }

// NetworkFile is the path of the network file that Init copies into a home.
func NetworkFile(home string) string { return filepath.Join(home, "network.json") }

// Init makes a home with a new key, and returns the key's account. A key that
// is already there stays. The network may be nil for a party whose key must go
// into genesis first; call Init again once the network exists.
func Init(home string, role Role, network *genesis.File) (ledger.ID, error) {
	if err := files.PrivateDir(home); err != nil {
		return ledger.ID{}, ledger.BadInput.Errorf("cannot make the home: %v", err)
	}
	key := keyJSON{Version: homeVersion, Role: role, Seed: make([]byte, 32)}
	rand.Read(key.Seed) // never fails
	if err := files.Create(filepath.Join(home, keyFile), files.JSON(key), files.Private); err != nil && !errors.Is(err, fs.ErrExist) {
		return ledger.ID{}, err
	}
	key, err := readKey(home, role)
	if err != nil {
		return ledger.ID{}, err
	}
	if network != nil {
		if err = checkNetwork(home, network.Network); err == nil {
			err = network.Write(NetworkFile(home))
		}
	}
	return key.signer().ID(), err
}

// Signer returns the key in a home.
func Signer(home string, role Role) (ledger.Signer, error) {
	key, err := readKey(home, role)
	return key.signer(), err
}

func readKey(home string, role Role) (keyJSON, error) {
	var key keyJSON
	found, err := readJSON(filepath.Join(home, keyFile), &key)
	switch {
	case err != nil:
	case !found:
		err = ledger.BadInput.Errorf("%s holds no key; run `glassvault %s init` first", home, strings.Replace(string(role), string(MemberRole), "node", 1))
	case key.Role != role:
		err = ledger.BadInput.Errorf("the home %s has the role %q, and this needs %q", home, key.Role, role)
	case len(key.Seed) != 32:
		err = ledger.BadInput.Errorf("the key in %s is damaged; restore it from a backup", home)
	}
	return key, err
}

// checkNetwork keeps a home, and so its key, to the network that it first joined.
func checkNetwork(home string, network *ledger.Network) error {
	if _, err := os.Stat(NetworkFile(home)); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	own, err := genesis.ReadFile(NetworkFile(home))
	if err == nil && own.Network.ID != network.ID {
		return ledger.BadInput.Errorf("%s belongs to network %s, not %s; use another home", home, own.Network.ID.Short(), network.ID.Short())
	}
	return err
}

// readJSON reads one of a home's files, and reports whether it exists.
func readJSON(path string, v any) (bool, error) {
	data, err := files.Read(path, maxHomeFile)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err == nil {
		err = files.ParseJSON(data, homeVersion, v)
	}
	if err != nil {
		return false, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return true, nil
}
