package client

// The ledger's parties, as anyone may see them.

import (
	"strings"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// Standing is what an account is, and holds.
type Standing struct {
	Account ledger.ID `json:"account"`
	Role    Role      `json:"role"`
	// Name is empty for a user.
	Name string `json:"name"`
	// Records are the live ones.
	Records []Record `json:"records"`
}

// Account returns any party's standing.
func (r *Reader) Account(id ledger.ID) (*Standing, error) {
	var a wire.Account
	if found, err := r.Get(ledger.AccountKey(id), &a); err != nil {
		return nil, err
	} else if !found {
		return nil, ledger.NotFound.Errorf("the ledger has no account %s", id.Short())
	}
	role := Role(strings.ToLower(strings.TrimPrefix(a.Role.String(), "ROLE_")))
	records, err := liveRecords(r.View, &a)
	return &Standing{Account: id, Role: role, Name: a.Name, Records: records}, err
}

// liveRecords leaves out those that have expired and wait to be swept, and those
// whose key has been destroyed.
func liveRecords(view *ledger.View, account *wire.Account) ([]Record, error) {
	records := []Record{}
	epochs, err := view.Epochs()
	for _, r := range account.Records {
		if view.Time.Unix() < r.Policy.GetExpires() && !ledger.Retired(epochs, r.Policy.GetEpoch()) {
			records = append(records, recordOf(r))
		}
	}
	return records, err
}
