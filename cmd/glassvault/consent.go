package main

// Showing studies to the people who are asked to sign for them.

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
)

func (c *cli) studiesCommand() *cobra.Command {
	var all bool
	cmd := c.asUser("studies", "List the studies that ask for consent", 0, func(ctx context.Context, u *client.User, _ []string) error {
		studies, err := u.Studies(ctx)
		if err != nil {
			return err
		}
		studies = slices.DeleteFunc(studies, func(s *client.Study) bool { return s.Expired && !all })
		return c.print(object{"studies": studies}, func(w io.Writer) {
			section(w, studies, "No study is asking for consent.", []any{"STUDY", "KIND", "CONSENTS", "RUNS", "EXPIRES", "TITLE"}, func(s *client.Study) []any {
				return []any{s.ID.Short(), s.Kind, fmt.Sprintf("%d (needs %d)", s.Grants, s.Threshold), fmt.Sprintf("%d of %d", s.Runs, s.MaxRuns), s.Expires, s.Title}
			})
		})
	})
	cmd.Flags().BoolVar(&all, "all", false, "list expired studies too")
	return cmd
}

func (c *cli) consentCommand() *cobra.Command {
	var yes bool
	cmd := c.asUser("consent STUDY", "Read a study's terms, and sign for it", 1, func(ctx context.Context, u *client.User, args []string) error {
		study, err := u.Study(ctx, args[0])
		if err != nil {
			return err
		}
		if study.Expired {
			return ledger.StudyExpired.Errorf("the study expired at %s; only a new one can take consent", study.Expires.Format(timeLayout))
		}
		if err := table(os.Stderr, func(w io.Writer) { describeStudy(w, study) }); err != nil {
			return err
		}
		if err := confirm(ctx, yes, "Consent to this study?"); err != nil {
			return err
		}
		if err := u.Consent(ctx, study.ID); err != nil {
			return err
		}
		return c.done(object{"study": study.ID, "state": "granted"}, "Consent given. To take it back: glassvault user withdraw %s", study.ID)
	})
	cmd.Flags().BoolVarP(&yes, "yes", "y", false, "do not ask")
	return cmd
}

// describeStudy keeps what the analyst says apart from what the system enforces.
func describeStudy(w io.Writer, s *client.Study) {
	row(w, fmt.Sprintf("Study %s, from %s", s.ID, s.AnalystName))
	row(w)
	row(w, "What the analyst says")
	field(w, "Title", s.Title)
	field(w, "Purpose", s.Purpose)
	field(w, "Controller", s.Controller)
	field(w, "Contact", s.Contact)
	field(w, "Jurisdiction", s.Jurisdiction)
	field(w, "Retention", s.Retention)
	row(w)
	row(w, "What the ledger and the enclaves enforce")
	field(w, "Reads", fmt.Sprintf("your %q record, also one that you share later", s.Kind))
	field(w, "Function", cmp.Or(s.Function, s.FunctionHash.String()))
	field(w, "Releases", cmp.Or(s.Summary, "WARNING: this program does not know the function or its parameters, and cannot say what it releases."))
	for _, name := range slices.Sorted(maps.Keys(s.Params)) {
		field(w, "Parameter", name+"="+s.Params[name])
	}
	field(w, "Needs", fmt.Sprintf("%d consents at present, and has %d", s.Threshold, s.Grants))
	field(w, "Runs", fmt.Sprintf("at most %s, each with at least %s new to the study, until %s",
		text.Count(s.MaxRuns, "time", "times"), text.Count(s.MinNew, "person", "people"), s.Expires.Format(timeLayout)))
	field(w, "Withdrawal", fmt.Sprintf("at any time; a run that is already open has %s to finish", time.Duration(s.RunSeconds)*time.Second))
	if s.KeepsState {
		field(w, "Keeps state", "WARNING: this study remembers between runs. Withdrawing or erasing does not remove what it has kept.")
	}
	field(w, "Public", "anyone can see that your account, which carries no name, consented")
	row(w)
}

// field writes a labelled value within 80 columns. Left to the terminal, a long
// value could be made to wrap into what looks like another field.
func field(w io.Writer, label, value string) {
	const width = 62
	// Beyond the alphabets, a character may take two columns.
	columns := func(r rune) int { return min(2, 1+int(r)/0x1100) }
	var line []rune
	used := 0
	for _, r := range strings.Join(strings.Fields(cmp.Or(value, "(not stated)")), " ") {
		if used += columns(r); used > width {
			cut := len(line)
			for i, r := range line {
				if r == ' ' {
					cut = i + 1
				}
			}
			row(w, "  "+label, strings.TrimSpace(string(line[:cut])))
			label, line, used = "", line[cut:], columns(r)
			for _, r := range line {
				used += columns(r)
			}
		}
		line = append(line, r)
	}
	row(w, "  "+label, strings.TrimSpace(string(line)))
}
