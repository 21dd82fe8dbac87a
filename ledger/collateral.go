package ledger

// SGX collateral, as the ledger holds it.

import (
	"slices"
	"time"

	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee/sgx"
)

// ReadCollateral converts from the ledger's message.
func ReadCollateral(c *wire.Collateral) sgx.Collateral {
	return sgx.Collateral{
		TCBInfo: c.GetTcbInfo(), TCBInfoSignature: c.GetTcbInfoSignature(), TCBInfoChain: c.GetTcbInfoChain(),
		QEIdentity: c.GetQeIdentity(), QEIdentitySignature: c.GetQeIdentitySignature(), QEIdentityChain: c.GetQeIdentityChain(),
		RootCRL: c.GetRootCrl(), PCKCRL: c.GetPckCrl(), PCKCRLChain: c.GetPckCrlChain(),
	}
}

// WriteCollateral converts to the ledger's message.
func WriteCollateral(c sgx.Collateral) *wire.Collateral {
	return &wire.Collateral{
		TcbInfo: c.TCBInfo, TcbInfoSignature: c.TCBInfoSignature, TcbInfoChain: c.TCBInfoChain,
		QeIdentity: c.QEIdentity, QeIdentitySignature: c.QEIdentitySignature, QeIdentityChain: c.QEIdentityChain,
		RootCrl: c.RootCRL, PckCrl: c.PCKCRL, PckCrlChain: c.PCKCRLChain,
	}
}

// SetCollateral puts collateral that holds at the given time in a policy, in place
// of its family's, which must not be newer. When the policy is full, families
// whose collateral has expired make room.
func SetCollateral(policy *wire.SGX, c *wire.Collateral, now int64) error {
	if policy == nil {
		return NotAllowed.Errorf("this network does not use SGX")
	}
	at := time.Unix(now, 0)
	fresh, err := ReadCollateral(c).Check(policy.Root, at)
	if err != nil {
		return BadEvidence.Errorf("the collateral does not hold: %v", err)
	}
	if !fresh.Revocations {
		return BadEvidence.Errorf("the collateral lacks a revocation list; it needs the root's and the PCK issuer's")
	}
	var kept []*wire.Collateral
	for _, other := range policy.Collateral {
		old, err := ReadCollateral(other).Inspect(policy.Root)
		if err == nil && old.FMSPC == fresh.FMSPC {
			err = fresh.Follows(old)
		} else if len(policy.Collateral) < maxFamilies || !at.After(old.Expires) {
			kept = append(kept, other)
		}
		if err != nil {
			return BadEvidence.Errorf("the collateral cannot replace the ledger's: %v", err)
		}
	}
	if len(kept) >= maxFamilies {
		return OverLimit.Errorf("a network holds collateral for at most %d families of platforms", maxFamilies)
	}
	kept = append(kept, c)
	policy.Collateral = kept
	return nil
}

// SGXPolicyAt returns the platforms that are accepted at the given time.
func SGXPolicyAt(s *wire.SGX, at int64) *wire.SGXPolicy {
	if s.GetNext() != nil && s.NextFrom <= at {
		return s.Next
	}
	return &wire.SGXPolicy{Statuses: s.GetStatuses(), MinEvaluation: s.GetMinEvaluation()}
}

func checkStatuses(statuses []string) error {
	for i, status := range statuses {
		if !slices.Contains(sgx.Statuses(), sgx.Status(status)) || slices.Contains(statuses[:i], status) {
			return Malformed.Errorf("the TCB status %.60q is repeated, or not one of %v", status, sgx.Statuses())
		}
	}
	if len(statuses) == 0 {
		return Malformed.Errorf("no TCB status is accepted")
	}
	return nil
}
