//go:build linux

package tests

// A complete change of validators.

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/cometbft/cometbft/p2p"
	"github.com/cometbft/cometbft/privval"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/genesis"
	ct "github.com/glassvault/glassvault/internal/chaintest"
	"github.com/glassvault/glassvault/ledger"
)

// newMember lays out the home of a node that follows the first, and returns its card's path.
func (c *consortium) newMember() string {
	t, home, founder := c.t, c.memberHome(len(c.nodes)), c.memberHome(0)
	ct.Must(client.Init(home, client.MemberRole, c.file))
	for _, dir := range []string{"config", "data"} {
		ct.Want(t, "", os.Mkdir(filepath.Join(home, dir), 0o700))
	}
	rpc := c.spareAddress()
	settings := string(ct.Must(os.ReadFile(filepath.Join(founder, "config", "config.toml"))))
	settings = strings.NewReplacer(
		strings.TrimPrefix(c.nodes[0].address, "http://"), rpc,
		regexp.MustCompile(`.*@`).ReplaceAllString(c.file.Peers[0], ""), c.spareAddress(),
		`persistent_peers = ""`, `persistent_peers = "`+c.file.Peers[0]+`"`,
	).Replace(settings)
	ct.Want(t, "", os.WriteFile(filepath.Join(home, "config", "config.toml"), []byte(settings), 0o600))
	ct.Want(t, "", os.Link(filepath.Join(founder, "config", "genesis.json"), filepath.Join(home, "config", "genesis.json")))
	ct.Must(p2p.LoadOrGenNodeKey(filepath.Join(home, "config", "node_key.json")))
	key := privval.LoadOrGenFilePV(filepath.Join(home, "config", "priv_validator_key.json"), filepath.Join(home, "data", "priv_validator_state.json"))

	card, path := &genesis.Card{Role: "member", Name: "Successor"}, filepath.Join(home, "card.json")
	card.Sign(ct.Must(client.Signer(home, client.MemberRole)), new(ledger.NewSigner(ledger.IDOf(key.Key.PrivKey.Bytes()[:32]))))
	ct.Want(t, "", card.Write(path))
	c.enrol("http://" + rpc)
	return path
}

func TestEveryFoundingValidatorIsReplaced(t *testing.T) {
	t.Parallel()
	c, ctx := newConsortium(t, 1).open(), t.Context()
	founding := filepath.Join(t.TempDir(), "network.json")
	ct.Want(t, "", c.file.Write(founding))
	card := c.newMember()
	c.nodes[1].start()
	study := c.study("Across the change")
	homes := c.people(4, study)
	old, auditor := c.run(study, 4), t.TempDir()
	audited := ct.Must(c.client.Audit(ctx, auditor))

	c.awaitHeight(audited.Height, c.nodes[1])
	c.pass("add-member", card)
	c.awaitHeight(c.height(c.nodes[0]), c.nodes[1])
	c.managers[1].start()
	c.awaitSecrets(1)
	c.pass("remove-member", ct.Must(client.Signer(c.memberHome(0), client.MemberRole)).ID().String())
	// The founder still signs the block after the one that removes it.
	c.awaitHeight(c.height(c.nodes[0])+1, c.nodes[1])
	c.managers[0].kill()
	c.nodes[0].kill()

	// A client that knows only genesis, and a home that last saw the founder.
	c.client = c.clientOf(c.file.Nodes...)
	c.people(1, study)
	withdrawal := ct.Must(ct.Must(c.clientOf(c.file.Nodes...).User(homes[0])).Withdraw(ctx, study))
	fresh := c.run(study, 4)
	fetched := ct.Must(c.analyst(nil).Result(ctx, old.Run.String()))
	if string(fetched.Output) != string(old.Output) {
		t.Errorf("the old run's result is now %s, and was %s", fetched.Output, old.Output)
	}
	if resumed := ct.Must(c.clientOf(c.file.Nodes...).Audit(ctx, auditor)); resumed.Resumed != audited.Height || resumed.Runs != 2 {
		t.Errorf("an audit from before the change went on to %+v", resumed)
	}
	c.settle()

	c.managers[1].kill()
	c.nodes[1].kill()
	for _, receipt := range [][]byte{old.Receipt, fetched.Receipt, fresh.Receipt, withdrawal.Receipt} {
		command(t, "", "verify", saved(t, receipt), "--network", founding)
	}
}
