package main

// Choosing the enclaves that a new network accepts.

import (
	"errors"
	"math"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/glassvault/glassvault/genesis"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
	"github.com/glassvault/glassvault/tee/sgx"
)

// policyMaker makes a command that replaces the draft's whole policy.
type policyMaker = func(use, short string, policy func() (*wire.Attestation, error)) *cobra.Command

func (c *cli) attestationCommand() *cobra.Command {
	delay := span(genesis.DefaultMeasurementDelay * time.Second)
	choice := func(use, short string, policy func() (*wire.Attestation, error)) *cobra.Command {
		return c.editing(use, short, func(d *genesis.Draft, _ []string) (err error) {
			seconds := time.Duration(delay) / time.Second
			if seconds > math.MaxUint32 {
				return ledger.BadInput.Errorf("the measurement delay may be at most %d days", math.MaxUint32/ledger.Day)
			}
			if d.Attestation, err = policy(); err != nil {
				return badInput(err)
			}
			d.Attestation.MeasurementDelay = uint32(seconds)
			c.warnAboutPolicy(d.Attestation)
			return nil
		})
	}
	cmd := group("attestation", "Choose, for good, which kind of enclave the network accepts", sgxPolicyCommand(choice),
		choice("simulated", "Accept simulated enclaves, which protect nothing", func() (*wire.Attestation, error) { return genesis.Simulated(), nil }))
	cmd.PersistentFlags().Var(&delay, "measurement-delay", "how long people have to erase before a newly allowed program is trusted; no motion can change it")
	return cmd
}

func sgxPolicyCommand(choice policyMaker) *cobra.Command {
	policy := &wire.Attestation{Backend: tee.SGXBackend, Sgx: new(wire.SGX)}
	var collateral []string
	var root string
	cmd := choice("sgx", "Accept Intel SGX enclaves with these measurements", func() (_ *wire.Attestation, err error) {
		if policy.Sgx.Root, err = readRoot(root); err != nil {
			return nil, err
		}
		for _, path := range collateral {
			published, err := readCollateral(path)
			if err != nil {
				return nil, err
			}
			if err := ledger.SetCollateral(policy.Sgx, ledger.WriteCollateral(published), time.Now().Unix()); err != nil {
				return nil, ledger.BadInput.Errorf("%s: %v%s", path, err, adviseOnRoot(root))
			}
		}
		return policy, ledger.CheckMotion(&wire.Motion{Change: &wire.Motion_SetSgxPolicy{SetSgxPolicy: &wire.SGXPolicy{Statuses: policy.Sgx.Statuses}}})
	})
	flags := cmd.Flags()
	flags.Func("measurement", "`ROLE=HEX`, once or more for each of key-manager, decryptor and evaluator", func(value string) error {
		role, hex, _ := strings.Cut(value, "=")
		m, err := parseMeasurement(role, hex)
		if err != nil || ledger.CheckMotion(&wire.Motion{Change: &wire.Motion_AllowMeasurement{AllowMeasurement: m}}) != nil {
			return errors.New("write key-manager, decryptor or evaluator, then = and 64 hex digits")
		}
		policy.Measurements = append(policy.Measurements, m)
		return nil
	})
	flags.StringArrayVar(&collateral, "collateral", nil, "the `path` of Intel's collateral, a JSON file or a folder, once for each family of platforms")
	flags.StringSliceVar(&policy.Sgx.Statuses, "statuses", []string{string(sgx.UpToDate)}, "the accepted TCB statuses")
	flags.Uint32Var(&policy.Sgx.MinEvaluation, "min-evaluation", 0, "the least TCB evaluation number")
	flags.StringVar(&root, "test-root", "", "trust this root certificate's `file` in place of Intel's, which makes a test network")
	required(cmd, "measurement", "collateral")
	return cmd
}

func adviseOnRoot(root string) string {
	if root != "" {
		return ""
	}
	return "; it must be current, and Intel's unless --test-root is given"
}

// warnAboutPolicy flags a policy, if there is one yet, that protects nothing.
func (c *cli) warnAboutPolicy(a *wire.Attestation) {
	switch {
	case a.GetBackend() == tee.SimulatedBackend:
		c.warnSimulated()
	case !sgx.IsIntelRoot(a.GetSgx().GetRoot()):
		c.warn("this network trusts a test root in place of Intel's, so its enclaves prove nothing about hardware and may hide nothing from their host; use no real personal data")
	}
}
