package ledger

// The form and signature of a batch of diagnosis keys.

import (
	"bytes"

	"github.com/glassvault/glassvault/ledger/wire"
)

const (
	// MaxDiagnosisKeys bounds one batch.
	MaxDiagnosisKeys = 2500
	// DiagnosisLife is how long a batch stays in the state, in seconds.
	DiagnosisLife = 14 * Day

	intervalSeconds = 600
	embargoSeconds  = 2 * 60 * 60
)

// EmbargoEnd is the first time at which a key may be posted. Until then, whoever
// read it could broadcast identifiers that phones would still match.
func EmbargoEnd(k *wire.DiagnosisKey) int64 {
	return (int64(k.GetStart())+int64(k.GetPeriod()))*intervalSeconds + embargoSeconds
}

// ReadBatch checks that an act is a batch of diagnosis keys that one of the
// authorities signed, so that validators cannot raise alarms of their own.
func (n *Network) ReadBatch(authorities Authorities, signed *wire.Signed) (*wire.Act, error) {
	act, err := n.readSigned(signed)
	if err == nil && (act.GetDiagnoses() == nil || !authorities.HasSigner(IDOf(act.Signer))) {
		err = NotAllowed.Errorf("the act is not a health authority's batch of diagnosis keys")
	}
	return act, err
}

func checkDiagnoses(keys []*wire.DiagnosisKey) error {
	if len(keys) == 0 || len(keys) > MaxDiagnosisKeys {
		return Malformed.Errorf("a batch has 1 to %d diagnosis keys, not %d", MaxDiagnosisKeys, len(keys))
	}
	for i, k := range keys {
		switch {
		case len(k.GetKey()) != 16:
			return Malformed.Errorf("a diagnosis key has %d bytes in place of 16", len(k.GetKey()))
		case k.Period < 1 || k.Period > 144:
			return Malformed.Errorf("a diagnosis key covers 1 to 144 intervals, not %d", k.Period)
		case k.ReportType < 1 || k.ReportType > 4 || k.GetDaysSinceOnset() < -14 || k.GetDaysSinceOnset() > 14:
			return Malformed.Errorf("a diagnosis key has a report type from 1 to 4, and is within 14 days of the onset")
		case i > 0 && bytes.Compare(keys[i-1].Key, k.Key) >= 0:
			return Malformed.Errorf("diagnosis keys must be sorted, and each given once")
		}
	}
	return nil
}
