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

func (c *cli) shareCommand() *cobra.Command {
	var kind string
	var trail locations.Options
	var o client.ShareOptions
	cmd := c.asUser("share FILE", "Encrypt a file and post it, in place of your last of its kind", 1, func(ctx context.Context, u *client.User, args []string) error {
		data, what, err := c.readRecord(ctx, args[0], kind, trail)
		if err != nil {
			return err
		}
		row(os.Stderr, "Encrypting "+what+".")
		record, err := u.Share(ctx, kind, data, o)
		if err != nil {
			return err
		}
		return c.print(record, func(w io.Writer) {
			row(w, "Posted record", record.ID)
			row(w, "Opens only for", opensFor(record))
			row(w, "Expires", record.Expires)
		})
	})
	flags := cmd.Flags()
	flags.StringVar(&kind, "kind", locationKind, "the kind of record; any but location takes the file's bytes as they are")
	flags.StringVar((*string)(&o.Scope), "scope", string(client.Own), "own: only studies that you consent to; crowd: any that enough people do")
	flags.Uint32Var(&o.Threshold, "threshold", 0, "the least consents that may open the record, if above the network's")
	flags.Var((*count)(&o.Days), "keep-days", fmt.Sprintf("days until the record expires (default %d)", client.DefaultRecordDays))
	addTrailFlags(cmd, &trail)
	return cmd
}
