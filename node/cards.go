package node

// The cards of authorities and analysts.

import (
	"cmp"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/ledger"
)

// InitAnalyst makes an analyst's home, in which a key that is already there
// stays, and writes its card.
func InitAnalyst(home, name string) (*genesis.Card, error) {
	if _, err := client.Init(home, client.AnalystRole, nil); err != nil {
		return nil, err
	}
	signer, err := client.Signer(home, client.AnalystRole)
	if err != nil {
		return nil, err
	}
	card := &genesis.Card{Role: genesis.AnalystCard, Name: name}
	card.Sign(signer, nil)
	return card, card.Write(CardFile(home))
}

// WriteCard writes the authority's card in its home. The URL is that of its
// service. What is left empty stays as the card had it.
func (a *Authority) WriteCard(name, url string) (*genesis.Card, error) {
	old := ownCard(a.home)
	card := &genesis.Card{Role: genesis.AuthorityCard, Name: cmp.Or(name, old.Name), AuthorityKey: a.public, Service: cmp.Or(url, old.Service)}
	card.Sign(a.signer, nil)
	return card, card.Write(CardFile(a.home))
}

// Endorse vouches, on the card, for a successor on a network.
func (a *Authority) Endorse(network *ledger.Network, card *genesis.Card) error {
	return card.Endorse(network, a.signer)
}
