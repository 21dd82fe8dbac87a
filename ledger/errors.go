package ledger

import (
	"errors"
	"fmt"
	"slices"
)

// Code is a stable name for a kind of failure.
type Code string

// Codes with which the ledger refuses a transaction or a query.
const (
	Malformed      Code = "malformed"
	TooLarge       Code = "too_large"
	WrongNetwork   Code = "wrong_network"
	BadSignature   Code = "bad_signature"
	BadSequence    Code = "bad_sequence"
	RateLimited    Code = "rate_limited"
	NotRegistered  Code = "not_registered"
	NotAllowed     Code = "not_allowed"
	Exists         Code = "exists"
	NotFound       Code = "not_found"
	BadCredential  Code = "bad_credential"
	BadRecord      Code = "bad_record"
	BadEvidence    Code = "bad_evidence"
	OverLimit      Code = "over_limit"
	WrongEpoch     Code = "wrong_epoch"
	StudyExpired   Code = "study_expired"
	BelowThreshold Code = "below_threshold"
	NoRunsLeft     Code = "no_runs_left"
	RunOpen        Code = "run_open"
	RunClosed      Code = "run_closed"
	WrongState     Code = "wrong_state"
	Unavailable    Code = "unavailable"
	Revoked        Code = "revoked"
	MotionClosed   Code = "motion_closed"
	Embargoed      Code = "embargoed"
	NotCommitted   Code = "not_committed"
)

// Codes that only enclaves, the authority and clients give.
const (
	BadProof    Code = "bad_proof"
	BadLog      Code = "bad_log"
	WrongCohort Code = "wrong_cohort"
	BadNonce    Code = "bad_nonce"
	BadStep     Code = "bad_step"
	TooFewNew   Code = "too_few_new"
	CodeUnknown Code = "code_unknown"
	CodeExpired Code = "code_expired"
	CodeUsed    Code = "code_used"
	BadInput    Code = "bad_input"
	Failed      Code = "failed"
	AuditFailed Code = "audit_failed"
	Incomplete  Code = "incomplete"
)

// numbered gives the result codes that CometBFT hashes into headers. Append
// only: a code's place is its number.
var numbered = []Code{
	1: Failed, Malformed, TooLarge, WrongNetwork, BadSignature, BadSequence, RateLimited,
	NotRegistered, NotAllowed, Exists, NotFound, BadCredential, BadRecord, BadEvidence, OverLimit,
	WrongEpoch, StudyExpired, BelowThreshold, NoRunsLeft, RunOpen, RunClosed, WrongState, Unavailable,
	Embargoed, NotCommitted, Revoked, MotionClosed,
}

// Number is the code's ABCI result code.
func (c Code) Number() uint32 { return uint32(max(slices.Index(numbered, c), 1)) }

// CodeNumbered reverses Number.
func CodeNumbered(n uint32) Code {
	if n == 0 || n >= uint32(len(numbered)) {
		return Failed
	}
	return numbered[n]
}

// Error is a failure with a code.
type Error struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
}

func (e *Error) Error() string { return e.Message }

// Errorf returns an *Error with this code.
func (c Code) Errorf(format string, args ...any) error {
	return &Error{Code: c, Message: fmt.Sprintf(format, args...)}
}

// CodeOf returns the code of err: none for nil, and Failed if it carries none.
func CodeOf(err error) Code {
	if err == nil {
		return ""
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Code
	}
	return Failed
}
