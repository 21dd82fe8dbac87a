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
	return &Standing{Account: id, Role: role, Name: a.Name, Records: liveRecords(r.View, &a)}, nil
}

// liveRecords leaves out those that have expired and wait to be swept.
func liveRecords(view *ledger.View, account *wire.Account) []Record {
	records := []Record{}
	for _, r := range account.Records {
		if view.Time.Unix() < r.Policy.GetExpires() {
			records = append(records, recordOf(r))
		}
	}
	return records
}

// Member is an organisation in the consortium.
type Member struct {
	ID        ledger.ID `json:"account"`
	Name      string    `json:"name"`
	Validator ledger.ID `json:"validator_key"`
	Power     uint32    `json:"power"`
}

// Members lists the consortium.
func (r *Reader) Members() (members []Member, _ error) {
	for _, m := range r.client.network.Genesis.Members {
		members = append(members, Member{ledger.IDOf(m.Key), m.Name, ledger.IDOf(m.ValidatorKey), m.Power})
	}
	return members, nil
}
