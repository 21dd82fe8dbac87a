package main

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/locations"
	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/tee"
)

func (c *cli) analystCommand() *cobra.Command {
	return group("analyst", "Propose studies and run them",
		c.initCommand(client.AnalystRole), c.testCommand(), c.proposeCommand(), c.runCommand(), c.resultCommand(), c.publishCommand())
}

// asAnalyst is a command that works in an analyst's home.
func (c *cli) asAnalyst(use, short string, args int, do func(context.Context, *client.Analyst, []string) error) *cobra.Command {
	return c.command(use, short, args, func(ctx context.Context, args []string) error {
		connection, home, err := c.connect(client.AnalystRole)
		if err != nil {
			return err
		}
		executable, err := os.Executable()
		if err != nil {
			return err
		}
		addresses := map[tee.Role]string{tee.Decryptor: c.decryptor, tee.Evaluator: c.evaluator}
		analyst, err := connection.Analyst(home, client.Dial(addresses, client.Spawn(executable)))
		if err != nil {
			return err
		}
		return do(ctx, analyst, args)
	})
}

func addFunctionFlags(cmd *cobra.Command, p *client.Proposal) {
	p.Params = params{}
	cmd.Flags().Func("function", "the function's `name`: heatmap", func(name string) (err error) {
		p.Function, err = client.Builtin(name)
		return err
	})
	cmd.Flags().Var(params(p.Params), "param", "a parameter of the function; repeat for more")
	cmd.Flags().StringVar(&p.Kind, "kind", "", "the kind of record to read (default: the function's own)")
	required(cmd, "function")
}

func (c *cli) proposeCommand() *cobra.Command {
	p := client.Proposal{MaxRuns: client.DefaultMaxRuns}
	cmd := c.asAnalyst("propose", "Publish a study for people to consent to", 0, func(ctx context.Context, a *client.Analyst, _ []string) error {
		study, err := a.Propose(ctx, p)
		if err != nil {
			return err
		}
		return c.print(study, func(w io.Writer) {
			describeStudy(w, study)
			row(w, "People consent with: glassvault user consent "+study.ID.String())
		})
	})
	addFunctionFlags(cmd, &p)
	flags := cmd.Flags()
	flags.StringVar(&p.Title, "title", "", "the study's title")
	flags.StringVar(&p.Purpose, "purpose", "", "why you want the result")
	flags.StringVar(&p.Controller, "controller", "", "who answers for the data (default: your name in genesis)")
	flags.StringVar(&p.Contact, "contact", "", "how people can reach you")
	flags.StringVar(&p.Jurisdiction, "jurisdiction", "", "whose law applies")
	flags.StringVar(&p.Retention, "retention", "", "how long you keep results")
	flags.Var((*count)(&p.MaxRuns), "max-runs", "how often the study may run")
	flags.Var((*count)(&p.MinNew), "min-new", "people that each run needs who were in no earlier one (default: the network's least)")
	flags.Var((*span)(&p.Lifetime), "expires", fmt.Sprintf("how long the study lives (default %s)", new(span(client.DefaultLifetime))))
	flags.Var((*span)(&p.RunDeadline), "run-deadline", fmt.Sprintf("how long a run may take to commit (default %s)", client.DefaultRunDeadline))
	required(cmd, "title", "purpose")
	return cmd
}

// delivering is a command that gets a run's result and saves it.
func (c *cli) delivering(use, short string, get func(context.Context, *client.Analyst, string) (*client.Result, error)) *cobra.Command {
	var out string
	cmd := c.asAnalyst(use, short, 1, func(ctx context.Context, a *client.Analyst, args []string) error {
		if err := checkOut(out); err != nil {
			return err
		}
		result, err := get(ctx, a, args[0])
		if err != nil {
			return err
		}
		return c.saveResult(result, out)
	})
	addOutFlag(cmd, &out)
	c.addDecryptorFlag(cmd)
	return cmd
}

func (c *cli) addDecryptorFlag(cmd *cobra.Command) {
	cmd.Flags().StringVar(&c.decryptor, "decryptor", "", "the `address` of a decryptor that was started separately (default: start one)")
}

func (c *cli) publishCommand() *cobra.Command {
	cmd := c.asAnalyst("publish RUN", "Put a committed run's result on the ledger, for anyone to read and for good", 1, func(ctx context.Context, a *client.Analyst, args []string) error {
		result, err := a.Result(ctx, args[0])
		if err == nil {
			err = a.Publish(ctx, result)
		}
		if err != nil {
			return err
		}
		return c.done(object{"run": result.Run, "published": true}, "The result of run %s is public.", result.Run)
	})
	c.addDecryptorFlag(cmd)
	return cmd
}

func (c *cli) runCommand() *cobra.Command {
	var o client.RunOptions
	cmd := c.delivering("run STUDY", "Run a study over everyone who has agreed to it", func(ctx context.Context, a *client.Analyst, prefix string) (*client.Result, error) {
		study, err := a.Study(ctx, prefix)
		if err != nil {
			return nil, err
		}
		return a.Run(ctx, study.ID, o)
	})
	cmd.Flags().StringVar(&c.evaluator, "evaluator", "", "the `address` of an evaluator that was started separately (default: start one)")
	cmd.Flags().BoolVar(&o.ResetState, "reset-state", false, "start from no state, openly, if the study's has been lost")
	return cmd
}

func (c *cli) resultCommand() *cobra.Command {
	return c.delivering("result RUN", "Fetch a committed run's result again", func(ctx context.Context, a *client.Analyst, prefix string) (*client.Result, error) {
		return a.Result(ctx, prefix)
	})
}

func (c *cli) testCommand() *cobra.Command {
	var p client.Proposal
	var trail locations.Options
	cmd := c.command("test FILE...", "Run a function on local files, one for each person, with no ledger", 0, func(ctx context.Context, paths []string) error {
		plan, err := p.Function.Plan(p.Params)
		if err != nil {
			return ledger.BadInput.Errorf("%v", err)
		}
		if p.Kind == "" {
			p.Kind = p.Function.Kind
		}
		records := make([]analytics.Record, len(paths))
		for i, path := range paths {
			records[i].First = true
			if records[i].Data, _, err = c.readRecord(ctx, path, p.Kind, trail); err != nil {
				return err
			}
		}
		out, err := p.Function.Run(analytics.Input{Params: plan.Params, Time: time.Now().UTC(), Rand: rand.Reader, Records: slices.Values(records)})
		if err != nil {
			return err
		}
		return c.done(object{"cohort": len(records), "skipped": out.Skipped, "output": json.RawMessage(out.Result)}, "%s", bytes.TrimSpace(out.Result))
	})
	cmd.Args = cobra.MinimumNArgs(1)
	addFunctionFlags(cmd, &p)
	addTrailFlags(cmd, &trail)
	return cmd
}
