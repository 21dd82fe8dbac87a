package client

// A study's terms in plain words, the same in a terminal and on a page.

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/glassvault/glassvault/internal/text"
)

// Term is one line of what a person reads before they consent.
type Term struct {
	Label, Text string
	// Warning marks a risk that the reader may not expect.
	Warning bool
}

// Says lists what the analyst says, which nothing checks.
func (s *Study) Says() []Term {
	var terms []Term
	for _, t := range [][2]string{
		{"Title", s.Title}, {"Purpose", s.Purpose}, {"Controller", s.Controller},
		{"Contact", s.Contact}, {"Jurisdiction", s.Jurisdiction}, {"Retention", s.Retention},
	} {
		terms = append(terms, Term{Label: t[0], Text: cmp.Or(t[1], "(not stated)")})
	}
	return terms
}

// Enforced lists what the ledger and the enclaves enforce.
func (s *Study) Enforced() (terms []Term) {
	say := func(label, format string, args ...any) {
		terms = append(terms, Term{Label: label, Text: fmt.Sprintf(format, args...)})
	}
	warn := func(label, format string, args ...any) {
		terms = append(terms, Term{label, fmt.Sprintf(format, args...), true})
	}
	say("Reads", "your %q record, also one that you share later", s.Kind)
	say("Function", "%s", cmp.Or(s.Function, s.FunctionHash.String()))
	if s.Summary != "" {
		say("Releases", "%s", s.Summary)
	} else {
		warn("Releases", "this program does not know the function or its parameters, and cannot say what it releases.")
	}
	for _, name := range slices.Sorted(maps.Keys(s.Params)) {
		say("Parameter", "%s=%s", name, s.Params[name])
	}
	say("Needs", "%d consents at present, and has %d", s.Threshold, s.Grants)
	say("Runs", "at most %s, each with at least %s new to the study, until %s",
		text.Count(s.MaxRuns, "time", "times"), text.Count(s.MinNew, "person", "people"), s.Expires.Format(text.TimeLayout))
	say("Withdrawal", "at any time; a run that is already open has %s to finish", text.Duration(time.Duration(s.RunSeconds)*time.Second))
	if s.KeepsState {
		warn("Keeps state", "this study remembers between runs. Withdrawing or erasing does not remove what it has kept.")
	}
	say("Public", "anyone can see that your account, which carries no name, consented")
	return terms
}
