package main

// Showing a run's result, fresh or from its receipt.

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/analytics/render"
	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/internal/text"
	"github.com/glassvault/glassvault/ledger"
)

// checkOut finds out, before a run is spent, whether its files can be written
// in or under the nearest folder of out that exists.
func checkOut(out string) error {
	dir := filepath.Clean(out)
	for _, err := os.Lstat(dir); os.IsNotExist(err) && dir != filepath.Dir(dir); _, err = os.Lstat(dir) {
		dir = filepath.Dir(dir)
	}
	probe, err := os.MkdirTemp(dir, ".new-*")
	if err != nil {
		return ledger.BadInput.Errorf("cannot write in %s: %v; choose another --out", dir, errors.Unwrap(err))
	}
	return os.Remove(probe)
}

func (c *cli) printResult(r *client.Result, out string, written []string) error {
	if r.Failure != "" {
		return fmt.Errorf("run %s is committed, but its function gave no output (%s); the receipt is in %s", r.Run.Short(), r.Failure, out)
	}
	if r.Skipped > 0 {
		c.warn(fmt.Sprintf("skipped %s that did not decrypt or parse", text.Count(r.Skipped, "record", "records")))
	}
	if h, ok := r.Heatmap(); ok && !c.json {
		c.progress.clear()
		fmt.Println()
		if err := render.Terminal(os.Stdout, h, isTerminal(os.Stdout) && os.Getenv("NO_COLOR") == ""); err != nil {
			return err
		}
		fmt.Println()
	}
	return c.print(struct {
		*client.Result
		Out string `json:"out"`
	}{r, out}, func(w io.Writer) {
		row(w, "Run", r.Run)
		row(w, "Cohort", text.Count(r.Cohort, "record", "records"))
		row(w, "Folder", out)
		row(w, "Files", strings.Join(written, ", "))
	})
}

func (c *cli) verifyCommand() *cobra.Command {
	return c.command("verify RECEIPT", "Check a run's receipt offline, against the network file", 1, func(_ context.Context, args []string) error {
		receipt, err := files.Read(args[0], client.MaxReceipt)
		if err != nil {
			return ledger.BadInput.Errorf("%v", err)
		}
		if c.network == "" && c.home == "" {
			return ledger.BadInput.Errorf("give the network file that you trust with --network, or a home that has one with --home")
		}
		file, err := c.networkFile(c.home)
		if err != nil {
			return err
		}
		r, err := client.Verify(file.Network, receipt)
		if err != nil {
			return err
		}
		return c.print(struct {
			Valid bool `json:"valid"`
			*client.Result
		}{true, r}, func(w io.Writer) { describeResult(w, r) })
	})
}

func describeResult(w io.Writer, r *client.Result) {
	row(w, "The receipt is valid.")
	row(w, "Study", r.Study)
	row(w, "Title", r.Title)
	row(w, "Function", cmp.Or(r.Function, r.FunctionHash.String()))
	row(w, "Run", r.Run)
	row(w, "Opened", r.Time)
	row(w, "Cohort", text.Count(r.Cohort, "record", "records"))
	note := ""
	if r.Simulated {
		note = " (simulated)"
	}
	row(w, "Decryptor", fmt.Sprint(r.Decryptor, note))
	row(w, "Evaluator", fmt.Sprint(r.Evaluator, note))
	if h, ok := r.Heatmap(); ok {
		row(w, "Output", fmt.Sprintf("a heatmap of %s in %s; --json prints it", text.Count(h.People, "person", "people"), text.Count(len(h.Cells), "cell", "cells")))
	} else {
		row(w, "Output", cmp.Or(string(bytes.TrimSpace(r.Output)), "none: "+r.Failure))
	}
}
