package main

// Export files, in the form that phones download.

import (
	"cmp"
	"context"
	"crypto/ecdsa"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/exposure"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/node"
)

const maxPEM = 64 << 10

// fileError names the file that a user gave, and lays the fault on it.
func fileError(path string, err error) error {
	switch {
	case err == nil || errors.Is(err, context.Canceled):
		return err
	case errors.Is(err, files.ErrTooLarge):
		return ledger.TooLarge.Errorf("%v", err)
	case errors.Is(err, exposure.ErrTooLarge):
		return ledger.TooLarge.Errorf("%s: %v", path, err)
	case errors.Is(err, exposure.ErrSignature):
		return ledger.BadSignature.Errorf("%s: %v", path, err)
	}
	if system, ok := errors.AsType[*fs.PathError](err); ok {
		err = system.Err
	}
	return ledger.BadInput.Errorf("%s: %v", path, err)
}

// readExport verifies the export too, if there is the path of a public key.
func readExport(path, publicKey string) (e *exposure.Export, err error) {
	var key *ecdsa.PublicKey
	if publicKey != "" {
		data, err := files.Read(publicKey, maxPEM)
		if err == nil {
			key, err = exposure.ParsePublicKey(data)
		}
		if err != nil {
			return nil, fileError(publicKey, err)
		}
	}
	data, err := files.Read(path, exposure.MaxExportBytes)
	if err == nil {
		e, err = exposure.ReadExport(data, key)
	}
	return e, fileError(path, err)
}

func (c *cli) exposureInspectCommand() *cobra.Command {
	var publicKey string
	cmd := c.command("inspect ZIP", "Describe an export file, and verify its signature", 1, func(_ context.Context, args []string) error {
		e, err := readExport(args[0], publicKey)
		if err != nil {
			return err
		}
		return c.print(object{
			"keys": len(e.Keys), "revised_keys": len(e.Revised), "verified": publicKey != "", "region": e.Region, "from": e.From, "until": e.Until,
			"batch": e.Batch, "batches": e.Batches, "key_id": e.KeyID, "key_version": e.KeyVersion,
		}, func(w io.Writer) {
			row(w, "Keys", fmt.Sprintf("%d, and %d revised", len(e.Keys), len(e.Revised)))
			row(w, "Published from", e.From)
			row(w, "Until", e.Until)
			row(w, "Region", cmp.Or(e.Region, "none"))
			row(w, "File", fmt.Sprintf("%d of %d", max(e.Batch, 1), max(e.Batches, 1)))
			row(w, "Signing key", cmp.Or(strings.TrimSpace(e.KeyID+" "+e.KeyVersion), "none named"))
			row(w, "Signature", map[bool]string{true: "verified", false: "not checked; give the authority's key with --public-key"}[publicKey != ""])
		})
	})
	cmd.Flags().StringVar(&publicKey, "public-key", "", "the `PEM` file of the key that must have signed it")
	return cmd
}

func (c *cli) exposureExportCommand() *cobra.Command {
	var out string
	var next uint64
	var e exposure.Export
	cmd := c.asConnectedAuthority("export", "As an authority, sign the ledger's diagnosis keys into a file for phones", func(ctx context.Context, a *node.Authority, connection *client.Client) error {
		batches, err := connection.Diagnoses(ctx, next)
		if err != nil {
			return err
		}
		zip, taken, err := a.Export(&e, batches)
		if err != nil {
			return err
		}
		if err := files.Write(out, zip, files.Public); err != nil {
			return ledger.BadInput.Errorf("%v; choose another --out", err)
		}
		if taken > 0 {
			next = batches[taken-1].Number + 1
		}
		if taken < len(batches) {
			c.warn("the file is full, and later batches need another")
		}
		return c.done(object{"file": out, "keys": len(e.Keys), "next_batch": next, "more": taken < len(batches)},
			"Wrote %s to %s. For only the keys after these, pass --from-batch %d.", text.Count(len(e.Keys), "key", "keys"), out, next)
	})
	flags := cmd.Flags()
	flags.StringVar(&out, "out", "export.zip", "the file to write")
	flags.Uint64Var(&next, "from-batch", 0, "the number of the first batch to export")
	flags.StringVar(&e.Region, "region", "", "the region that the file is for, like GB")
	flags.StringVar(&e.KeyID, "key-id", "glassvault", "the signing key's ID, as registered with Google and Apple")
	flags.StringVar(&e.KeyVersion, "key-version", "v1", "the signing key's version")
	return cmd
}
