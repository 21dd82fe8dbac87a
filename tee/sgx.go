package tee

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/glassvault/glassvault/tee/sgx"
)

// SGXBackend names Intel SGX, with DCAP quotes as evidence.
const SGXBackend = "sgx"

// SGXPolicy says which platforms to trust. No setting admits a debug enclave,
// or collateral without both revocation lists.
type SGXPolicy struct {
	// Root is a certificate in DER, or empty for Intel's. See sgx.IsIntelRoot.
	Root []byte
	// Statuses are the accepted ones. Without any, nothing is accepted.
	Statuses      []sgx.Status
	MinEvaluation uint32
	// Collateral holds one for each FMSPC in use.
	Collateral []sgx.Collateral
}

func (p SGXPolicy) read(evidence []byte, at time.Time) (Measurement, [32]byte, error) {
	if bytes.HasPrefix(evidence, []byte(simulatedMagic)) {
		return Measurement{}, [32]byte{}, errors.New("the evidence is from a simulated enclave, and SGX is required")
	}
	r, err := sgx.Verify(evidence, p.Root, at, p.Collateral...)
	switch {
	case err != nil:
	case r.Debug:
		err = errors.New("it is a debug enclave, whose memory its host can read")
	case !r.Collateral.Revocations:
		err = fmt.Errorf("the collateral for FMSPC %s lacks a revocation list", r.Collateral.FMSPC)
	case r.Collateral.Evaluation < p.MinEvaluation:
		err = fmt.Errorf("the collateral for FMSPC %s has evaluation number %d, below the minimum of %d", r.Collateral.FMSPC, r.Collateral.Evaluation, p.MinEvaluation)
	case !slices.Contains(p.Statuses, r.Status):
		err = fmt.Errorf("the platform's TCB status is %s, which is not among the accepted %v", r.Status, p.Statuses)
	case [32]byte(r.Data[32:]) != [32]byte{}:
		err = errors.New("the report data does not end in 32 zeros")
	default:
		return r.Measurement, [32]byte(r.Data[:32]), nil
	}
	return Measurement{}, [32]byte{}, err
}

// SGX is the Platform inside an SGX enclave. Its fields take the functions of
// the same names in github.com/edgelesssys/ego/enclave.
type SGX struct {
	GetRemoteReport        func(data []byte) ([]byte, error)
	GetRandomUniqueSealKey func() (key, info []byte, err error)
	GetSealKey             func(info []byte) ([]byte, error)
}

// Attest returns a quote whose report data is data, and then zeros.
func (s SGX) Attest(data [32]byte) ([]byte, error) {
	evidence, err := s.GetRemoteReport(slices.Concat(data[:], make([]byte, 32)))
	if err != nil {
		return nil, fmt.Errorf("getting an SGX quote: %w", err)
	}
	return evidence, nil
}

// NewSealKey implements Platform.
func (s SGX) NewSealKey() (key, info []byte, err error) {
	key, info, err = s.GetRandomUniqueSealKey()
	if err := checkSealKey(key, err); err != nil {
		return nil, nil, err
	}
	return key, info, nil
}

// SealKey implements Platform.
//
// The info is the processor's key request, and it comes back through the host.
// A request that leaves out the measurement yields a key that the host's own
// enclave can derive too, and so lets the host forge what is sealed. It must
// therefore agree with a new request in the key's name, policy and attribute mask.
func (s SGX) SealKey(info []byte) ([]byte, error) {
	_, own, err := s.NewSealKey()
	if err != nil {
		return nil, err
	}
	if len(info) != len(own) || len(info) < 40 || !bytes.Equal(info[:4], own[:4]) || !bytes.Equal(info[24:40], own[24:40]) {
		return nil, errors.New("the sealed data is damaged, or asks for a key that is not this enclave's alone")
	}
	key, err := s.GetSealKey(info)
	if err := checkSealKey(key, err); err != nil {
		return nil, err
	}
	return key, nil
}

// checkSealKey refuses the key of zeros that EGo gives, with no error, outside an enclave.
func checkSealKey(key []byte, err error) error {
	if err != nil {
		return fmt.Errorf("getting an SGX seal key: %w", err)
	}
	if len(key) < 16 || subtle.ConstantTimeCompare(key, make([]byte, len(key))) == 1 {
		return errors.New("the seal key is short or all zeros, so this is no SGX enclave; start it with `ego run` on SGX hardware")
	}
	return nil
}
