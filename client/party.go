package client

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// party is anyone with a home and a key.
type party struct {
	client *Client
	home   string
	seed   []byte
	signer ledger.Signer
}

func (c *Client) party(home string, role Role) (party, error) {
	key, err := readKey(home, role)
	if err == nil {
		err = checkNetwork(home, c.network)
	}
	return party{client: c, home: home, seed: key.Seed, signer: key.signer()}, err
}

// ID is the party's account.
func (p *party) ID() ledger.ID { return p.signer.ID() }

type seenJSON struct {
	Version int    `json:"version"`
	Height  int64  `json:"height"`
	Bridge  bridge `json:"bridge,omitempty"`
}

// do runs work on the present state, alone in the home, so that two commands do
// not race for a sequence number. The home remembers the highest height seen,
// and the changes of validators up to it.
func (p *party) do(ctx context.Context, work func(*ledger.View) error) error {
	unlock, err := files.Lock(ctx, filepath.Join(p.home, "lock"))
	if err != nil {
		return err
	}
	defer unlock()
	seen, err := p.readSeen()
	if err != nil {
		return err
	}
	p.client.remember(seen)
	view, err := p.client.View(ctx)
	if err != nil {
		return err
	}
	return errors.Join(work(view), p.keepSeen())
}

func (p *party) seenFile() string { return filepath.Join(p.home, "seen.json") }

func (p *party) readSeen() (seen seenJSON, err error) {
	_, err = readJSON(p.seenFile(), &seen)
	return seen, err
}

// keepSeen writes down what the client has seen. The caller holds the home's lock.
func (p *party) keepSeen() error {
	seen, err := p.readSeen()
	if now := p.client.remember(seenJSON{}); err == nil && now.Height > seen.Height {
		return files.Write(p.seenFile(), files.JSON(now), files.Private)
	}
	return err
}

// as is do for a party whose account must have a role, and is told otherwise why not.
func (p *party) as(ctx context.Context, role wire.Role, otherwise string, work func(*ledger.View, *wire.Account) error) error {
	return p.do(ctx, func(view *ledger.View) error {
		account, err := p.account(view)
		if err != nil {
			return err
		}
		if account.Role != role {
			return ledger.NotRegistered.Errorf("%s", otherwise)
		}
		return work(view, account)
	})
}

// account returns the party's account, which is empty if it has none.
func (p *party) account(view *ledger.View) (*wire.Account, error) {
	account := new(wire.Account)
	_, err := view.Get(ledger.AccountKey(p.ID()), account)
	return account, err
}

// act signs an act with the account's next sequence number, and returns a state
// in which it has been carried out.
func (p *party) act(ctx context.Context, view *ledger.View, act *wire.Act, body []byte) (*ledger.View, error) {
	account, err := p.account(view)
	if err != nil {
		return nil, err
	}
	// A transaction of an interrupted command may take the number first.
	for range 5 {
		act.Sequence = account.Sequence + 1
		signed := p.client.network.SignAct(p.signer, act)
		view, err = p.client.submit(ctx, ledger.Encode(&wire.Tx{Signed: signed, Body: body}), func(v *ledger.View) (_ bool, err error) {
			account, err = p.account(v)
			return account.Sequence >= act.Sequence, err
		})
		if err != nil {
			return nil, err
		}
		if ledger.IDOf(account.LastAct) == ledger.ActID(signed) {
			// At once, or after a kill the next command could take a state without this act.
			_ = p.keepSeen() // do tries again, and reports a failure
			return view, nil
		}
	}
	return nil, ledger.BadSequence.Errorf("something else keeps signing with this key; stop it and try again")
}

// registerEnclave returns a state in which the enclave is registered.
func (p *party) registerEnclave(ctx context.Context, view *ledger.View, e *wire.RegisterEnclave) (*ledger.View, error) {
	return p.act(ctx, view, &wire.Act{Kind: &wire.Act_RegisterEnclave{RegisterEnclave: e}}, nil)
}
