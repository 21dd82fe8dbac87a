package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/analytics/locations"
	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
)

// readRecord returns what one person's file gives as a record of a kind, and a description of it.
func (c *cli) readRecord(ctx context.Context, path, kind string, o locations.Options) (data []byte, what string, err error) {
	d, err := c.prepareShare(ctx, []string{path}, &shareFlags{kind: kind, trail: o})
	return d.data, d.what, err
}

// shareFlags say how files become a record, and on what terms it is shared.
type shareFlags struct {
	kind  string
	trail locations.Options
	terms client.ShareOptions
}

// addShareFlags adds the flags for sharing location files.
func addShareFlags(cmd *cobra.Command) *shareFlags {
	f := &shareFlags{kind: locationKind}
	flags := cmd.Flags()
	flags.StringVar((*string)(&f.terms.Scope), "scope", string(client.Own), "own: only studies that you consent to; crowd: any that enough people do")
	flags.Uint32Var(&f.terms.Threshold, "threshold", 0, "the least consents that may open the record, if above the network's")
	flags.Var((*count)(&f.terms.Days), "keep-days", fmt.Sprintf("days until the record expires (default %d)", client.DefaultRecordDays))
	addTrailFlags(cmd, &f.trail)
	return f
}

// A draft is a record that has not left the device.
type draft struct {
	data []byte
	// For its owner: what it holds, and what that was made from.
	what, from string
}

// prepareShare reads files into a draft. It needs no network, so a command can
// refuse a bad file before it signs anything.
func (c *cli) prepareShare(ctx context.Context, paths []string, f *shareFlags) (draft, error) {
	if f.kind != locationKind {
		return rawDraft(paths)
	}
	trail, report, err := c.readTrail(ctx, paths, f.trail)
	if err != nil {
		return draft{}, err
	}
	if len(trail.Hours) == 0 {
		return draft{}, ledger.BadInput.Errorf("%s: the position is known for %s; choose other days with --until and --days",
			strings.Join(paths, ", "), describeTrail(trail))
	}
	data, err := trail.MarshalBinary()
	return draft{data, "your position for " + describeTrail(trail), describeReport(report)}, err
}

func rawDraft(paths []string) (draft, error) {
	if len(paths) != 1 {
		return draft{}, ledger.BadInput.Errorf("only a location record can be made from several files; give one")
	}
	data, err := files.Read(paths[0], ledger.MaxPlaintext)
	switch {
	case errors.Is(err, files.ErrTooLarge):
		return draft{}, ledger.TooLarge.Errorf("%v", err)
	case err != nil:
		return draft{}, ledger.BadInput.Errorf("%v", err)
	case len(data) == 0:
		return draft{}, ledger.BadInput.Errorf("%s is empty", paths[0])
	}
	return draft{data: data, what: "the file's " + text.Count(len(data), "byte", "bytes")}, nil
}

// share says what leaves the device, and then encrypts and posts it.
func (c *cli) share(ctx context.Context, u *client.User, d draft, f *shareFlags) (client.Record, error) {
	terms, shown := f.terms, client.Record{}
	terms.Preview = func(r client.Record) {
		if r == shown { // another try, on the same terms
			return
		}
		shown = r
		c.progress.clear()
		if d.from != "" {
			row(os.Stderr, "Read "+d.from+".")
		}
		row(os.Stderr, "Encrypting "+d.what+". Only that leaves this device, on these public terms:")
		row(os.Stderr, fmt.Sprintf("  Threshold  %d", r.Threshold))
		row(os.Stderr, fmt.Sprintf("  Scope      %s: it opens only for %s", r.Scope, opensFor(r)))
		row(os.Stderr, "  Expires    "+r.Expires.UTC().Format(text.TimeLayout))
	}
	return u.Share(ctx, f.kind, d.data, terms)
}

func (c *cli) shareCommand() *cobra.Command {
	var f *shareFlags
	cmd := c.asUser("share FILE...", "Encrypt your trail, or another kind of file, and post it in place of your last", 1, func(ctx context.Context, u *client.User, paths []string) error {
		d, err := c.prepareShare(ctx, paths, f)
		if err != nil {
			return err
		}
		record, err := c.share(ctx, u, d, f)
		if err != nil {
			return err
		}
		return c.print(record, func(w io.Writer) {
			row(w, "Posted record", record.ID)
			row(w, "Opens only for", opensFor(record))
			row(w, "Expires", record.Expires)
		})
	})
	cmd.Args, cmd.Long = cobra.MinimumNArgs(1), cmd.Short+".\n\n"+locationFilesHelp
	f = addShareFlags(cmd)
	cmd.Flags().StringVar(&f.kind, "kind", locationKind, "the kind of record; any but location takes the file's bytes as they are")
	return cmd
}
