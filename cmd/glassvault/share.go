package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/analytics/locations"
	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
)

// readRecord returns what a file gives as a record of a kind, and a description of it.
func (c *cli) readRecord(ctx context.Context, path, kind string, o locations.Options) (data []byte, what string, err error) {
	if kind == locationKind {
		trail, _, err := c.readTrail(ctx, path, o)
		if err != nil {
			return nil, "", err
		}
		if len(trail.Hours) == 0 {
			return nil, "", ledger.BadInput.Errorf("%s gives %s; choose other days", path, describeTrail(trail))
		}
		data, err = trail.MarshalBinary()
		return data, "your position for " + describeTrail(trail), err
	}
	data, err = files.Read(path, ledger.MaxPlaintext)
	switch {
	case errors.Is(err, files.ErrTooLarge):
		return nil, "", ledger.TooLarge.Errorf("%v", err)
	case err != nil:
		return nil, "", ledger.BadInput.Errorf("%v", err)
	case len(data) == 0:
		return nil, "", ledger.BadInput.Errorf("%s is empty", path)
	}
	return data, "the file's " + text.Count(len(data), "byte", "bytes"), nil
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
	what string // in words, for its owner
}

// prepareShare reads files into a draft. It needs no network, so a command can
// refuse a bad file before it signs anything.
func (c *cli) prepareShare(ctx context.Context, paths []string, f *shareFlags) (d draft, err error) {
	if len(paths) != 1 {
		return d, ledger.BadInput.Errorf("give one file")
	}
	d.data, d.what, err = c.readRecord(ctx, paths[0], f.kind, f.trail)
	return d, err
}

// share says what leaves the device, and then encrypts and posts it.
func (c *cli) share(ctx context.Context, u *client.User, d draft, f *shareFlags) (client.Record, error) {
	c.progress.clear()
	row(os.Stderr, "Encrypting "+d.what+".")
	return u.Share(ctx, f.kind, d.data, f.terms)
}

func (c *cli) shareCommand() *cobra.Command {
	var f *shareFlags
	cmd := c.asUser("share FILE", "Encrypt a file and post it, in place of your last of its kind", 1, func(ctx context.Context, u *client.User, paths []string) error {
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
	f = addShareFlags(cmd)
	cmd.Flags().StringVar(&f.kind, "kind", locationKind, "the kind of record; any but location takes the file's bytes as they are")
	return cmd
}
