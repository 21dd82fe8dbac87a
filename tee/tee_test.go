package tee

import (
	"bytes"
	"testing"
	"time"
)

func TestVerify(t *testing.T) {
	decryptor, data := Simulated(Decryptor), [32]byte{1}
	policy := Policy{Backend: SimulatedBackend, Allowed: map[Role][]Measurement{Decryptor: {decryptor.Measurement()}, Evaluator: {Simulated(Evaluator).Measurement()}}}
	evidence, _ := decryptor.Attest(data)
	if got, err := policy.Verify(evidence, Decryptor, data, time.Time{}); err != nil || got != decryptor.Measurement() {
		t.Fatalf("got %x, %v", got, err)
	}
	for name, c := range map[string]struct {
		policy   Policy
		evidence []byte
		role     Role
		data     [32]byte
	}{
		"role":     {policy, evidence, Evaluator, data},
		"data":     {policy, evidence, Decryptor, [32]byte{2}},
		"length":   {policy, evidence[:len(evidence)-1], Decryptor, data},
		"back end": {Policy{Backend: "tdx", Allowed: policy.Allowed}, evidence, Decryptor, data},
	} {
		if _, err := c.policy.Verify(c.evidence, c.role, c.data, time.Time{}); err == nil {
			t.Errorf("evidence with the wrong %s was accepted", name)
		}
	}
}

func TestSeal(t *testing.T) {
	own, context, secret := Simulated(KeyManager), []byte("network"), []byte("the secret")
	sealed, err := Seal(own, context, secret)
	if err != nil || bytes.Contains(sealed, secret) {
		t.Fatalf("sealed to %q, %v", sealed, err)
	}
	if got, err := Unseal(own, context, sealed); err != nil || !bytes.Equal(got, secret) {
		t.Fatalf("unsealed %q, %v", got, err)
	}
	if _, err := Unseal(Simulated(Decryptor), context, sealed); err == nil {
		t.Error("another measurement unsealed it")
	}
	if _, err := Unseal(own, []byte("other"), sealed); err == nil {
		t.Error("it unsealed in another context")
	}
	for n := range sealed {
		if _, err := Unseal(own, context, sealed[:n]); err == nil {
			t.Errorf("its first %d bytes unsealed", n)
		}
	}
}
