package analytics

import "errors"

// A Failure is all that a run commits about why a function gave no result.
// An error's own text may quote a record, so it must stay in the enclave.
type Failure string

// The ways in which a function can fail.
const (
	Crashed        Failure = "crashed"
	OutOfTime      Failure = "out_of_time"
	OutOfMemory    Failure = "out_of_memory"
	OutputTooLarge Failure = "output_too_large"
	StateTooLarge  Failure = "state_too_large"
)

func (f Failure) Error() string { return string(f) }

// FailureOf names an error from Function.Run. It is empty for nil, and Crashed
// for an error that wraps no Failure.
func FailureOf(err error) Failure {
	if err == nil {
		return ""
	}
	failure := Crashed
	errors.As(err, &failure)
	return failure
}
