package client

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// Notice is what people read before they consent. Each field is one line of
// plain text.
type Notice struct {
	Title        string `json:"title"`
	Purpose      string `json:"purpose"`
	Controller   string `json:"controller"`
	Contact      string `json:"contact"`
	Jurisdiction string `json:"jurisdiction"`
	Retention    string `json:"retention"`
}

// Study is a study's terms, which never change, and how it stands.
type Study struct {
	ID ledger.ID `json:"study"`
	Notice
	Analyst     ledger.ID `json:"analyst"`
	AnalystName string    `json:"analyst_name"`
	// Function is a built-in's name, or empty if this release does not know the hash.
	Function     string            `json:"function"`
	FunctionHash ledger.ID         `json:"function_hash"`
	Params       map[string]string `json:"params"`
	// Summary says what the function releases. This release writes it, not the
	// analyst, and leaves it empty if it cannot.
	Summary    string    `json:"summary"`
	Kind       string    `json:"kind"`
	KeepsState bool      `json:"keeps_state"`
	MaxRuns    uint32    `json:"max_runs"`
	MinNew     uint32    `json:"min_new"`
	RunSeconds uint32    `json:"run_seconds"`
	Expires    time.Time `json:"expires"`

	Expired   bool   `json:"expired"`
	Grants    uint64 `json:"grants"`
	Threshold uint32 `json:"threshold"`
	Runs      uint32 `json:"runs"`

	terms *wire.Terms
	state *wire.Study
}

func unix(seconds int64) time.Time { return time.Unix(seconds, 0).UTC() }

func builtinWithHash(hash []byte) (analytics.Function, bool) {
	for _, f := range analytics.Builtins() {
		if f.Hash() == ledger.IDOf(hash) {
			return f, true
		}
	}
	return analytics.Function{}, false
}

func readStudy(view *ledger.View, id ledger.ID) (*Study, error) {
	terms, err := view.Terms(id)
	if err != nil {
		return nil, err
	}
	n := terms.Notice
	s := &Study{
		ID: id, Notice: Notice{n.Title, n.Purpose, n.Controller, n.Contact, n.Jurisdiction, n.Retention},
		Analyst: ledger.IDOf(terms.Analyst), FunctionHash: ledger.IDOf(terms.Function), Params: ledger.ParamMap(terms),
		Kind: terms.Kind, KeepsState: terms.StateSize > 0, MaxRuns: terms.MaxRuns, MinNew: terms.MinNew,
		RunSeconds: terms.RunSeconds, Expires: unix(terms.Expires), terms: terms, state: new(wire.Study),
	}
	if f, ok := builtinWithHash(terms.Function); ok {
		plan, _ := f.Plan(s.Params) // parameters that it refuses leave no summary
		s.Function, s.Summary = f.Name, plan.Summary
	}
	var analyst wire.Account
	if _, err := view.Get(ledger.AccountKey(s.Analyst), &analyst); err != nil {
		return nil, err
	}
	if _, err := view.Get(ledger.StudyKey(id), s.state); err != nil {
		return nil, err
	}
	s.AnalystName, s.Grants, s.Runs, s.Expired = analyst.Name, s.state.Grants, s.state.Runs, !view.Time.Before(s.Expires)
	s.Threshold, err = threshold(view, terms.Kind, 0)
	return s, err
}

// threshold is K(n), were there so many more live records of a kind.
func threshold(view *ledger.View, kind string, more uint64) (uint32, error) {
	params, err := view.Params()
	if err != nil {
		return 0, err
	}
	var live wire.Number
	_, err = view.Get(ledger.RecordsKey(kind), &live)
	return ledger.Threshold(params.Limits, live.Value+more), err
}

func (c *Client) studyIDs(ctx context.Context, view *ledger.View) ([]ledger.ID, error) {
	catalog := &log{name: "the list of studies", key: ledger.CatalogKey()}
	if err := c.sync(ctx, view, catalog); err != nil {
		return nil, err
	}
	var ids []ledger.ID
	for _, entry := range catalog.entries {
		_, act, err := ledger.ReadEntry(entry)
		if err != nil {
			return nil, err
		}
		ids = append(ids, c.network.StudyID(act.GetPropose()))
	}
	return ids, nil
}

func (c *Client) studies(ctx context.Context, view *ledger.View) ([]*Study, error) {
	ids, err := c.studyIDs(ctx, view)
	if err != nil {
		return nil, err
	}
	studies := make([]*Study, len(ids))
	for i, id := range ids {
		if studies[i], err = readStudy(view, id); err != nil {
			return nil, err
		}
	}
	return studies, nil
}

// Studies lists every study, oldest first.
func (p *party) Studies(ctx context.Context) (studies []*Study, err error) {
	err = p.do(ctx, func(view *ledger.View) error {
		studies, err = p.client.studies(ctx, view)
		return err
	})
	return studies, err
}

// Study finds the one study whose ID starts with prefix.
func (p *party) Study(ctx context.Context, prefix string) (study *Study, err error) {
	err = p.do(ctx, func(view *ledger.View) error {
		var id ledger.ID
		if id.UnmarshalText([]byte(prefix)) != nil { // a whole ID needs no list
			ids, err := p.client.studyIDs(ctx, view)
			if err != nil {
				return err
			}
			if id, err = pick("study", prefix, ids); err != nil {
				return err
			}
		}
		study, err = readStudy(view, id)
		return err
	})
	return study, err
}

func pick(what, prefix string, ids []ledger.ID) (ledger.ID, error) {
	prefix = strings.ToLower(strings.TrimSpace(prefix))
	ids = slices.DeleteFunc(ids, func(id ledger.ID) bool { return prefix == "" || !strings.HasPrefix(id.String(), prefix) })
	switch len(ids) {
	case 0:
		return ledger.ID{}, ledger.NotFound.Errorf("no %s has an ID that starts with %.80q; check it against the one you were given", what, prefix)
	case 1:
		return ids[0], nil
	}
	return ledger.ID{}, ledger.BadInput.Errorf("%d IDs start with %q, among them %v; give more of the one that you mean", len(ids), prefix, ids[:min(len(ids), 5)])
}
