package explorer

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/ledger"
)

const (
	minQuery   = 4
	maxMatches = 50
)

type match struct {
	What string
	ID   ledger.ID
	Link string
}

func (s *Site) search(r *client.Reader, req *http.Request) (*page, error) {
	var data struct {
		Query   string
		Matches []match
	}
	p := &page{Template: "search", Title: "Search", Data: &data}
	query := strings.ToLower(strings.Join(strings.Fields(req.URL.Query().Get("q")), ""))
	if len(query) < minQuery || len(query) > 2*len(ledger.ID{}) || strings.Trim(query, "0123456789abcdef") != "" {
		return p, nil
	}
	data.Query, data.Matches = query, s.index.search(query)
	// Analysts, members and authorities are on no log of people.
	var id ledger.ID
	if len(data.Matches) == 0 && id.UnmarshalText([]byte(query)) == nil {
		if _, err := r.Account(id); err == nil {
			data.Matches = []match{{"Account", id, "/accounts/" + query}}
		} else if ledger.CodeOf(err) != ledger.NotFound {
			return nil, err
		}
	}
	switch len(data.Matches) {
	case 0:
		p.status = http.StatusNotFound
	case 1:
		p.redirect = data.Matches[0].Link
	}
	return p, nil
}

func (x *index) search(prefix string) (matches []match) {
	x.mu.RLock()
	defer x.mu.RUnlock()
	var digits [2 * len(ledger.ID{})]byte
	try := func(what string, id ledger.ID, link func() string) {
		if hex.Encode(digits[:], id[:]); string(digits[:len(prefix)]) == prefix && len(matches) < maxMatches {
			matches = append(matches, match{what, id, link()})
		}
	}
	for id := range x.studies {
		try("Study", id, func() string { return fmt.Sprint("/studies/", id) })
	}
	for _, id := range x.runs {
		try("Run", id, func() string { return fmt.Sprint("/runs/", id) })
	}
	for i, id := range x.enclaves {
		try("Enclave", id, func() string { return fmt.Sprintf("/enclaves?page=%d#%s", (len(x.enclaves)-1-i)/perPage+1, id) })
	}
	for id := range x.people {
		try("Account", id, func() string { return fmt.Sprint("/accounts/", id) })
	}
	for id, owner := range x.owners {
		try("Record", id, func() string { return fmt.Sprint("/accounts/", owner) })
	}
	slices.SortFunc(matches, func(a, b match) int { return slices.Compare(a.ID[:], b.ID[:]) })
	return matches
}
