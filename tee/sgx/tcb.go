package sgx

// Intel's two signed documents, which rate a platform and its quoting enclave.

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"
)

// Status is Intel's rating of a trusted computing base (TCB).
type Status string

// The statuses that a genuine quote can have. Verify refuses a revoked TCB.
const (
	UpToDate                          Status = "UpToDate"
	SWHardeningNeeded                 Status = "SWHardeningNeeded"
	ConfigurationNeeded               Status = "ConfigurationNeeded"
	ConfigurationAndSWHardeningNeeded Status = "ConfigurationAndSWHardeningNeeded"
	OutOfDate                         Status = "OutOfDate"
	OutOfDateConfigurationNeeded      Status = "OutOfDateConfigurationNeeded"
)

// Statuses lists every status.
func Statuses() []Status {
	return []Status{UpToDate, SWHardeningNeeded, ConfigurationNeeded, ConfigurationAndSWHardeningNeeded, OutOfDate, OutOfDateConfigurationNeeded}
}

// with joins a platform's status and its quoting enclave's, as Intel's verifier does.
func (s Status) with(qe Status) Status {
	switch {
	case qe == UpToDate:
		return s
	case s == UpToDate || s == SWHardeningNeeded || s == OutOfDate:
		return OutOfDate
	}
	return OutOfDateConfigurationNeeded
}

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}

// document is what TCB info and the QE identity have in common.
type document struct {
	ID         string    `json:"id"`
	Version    int32     `json:"version"`
	Issued     time.Time `json:"issueDate"`
	Expires    time.Time `json:"nextUpdate"`
	Evaluation uint32    `json:"tcbEvaluationDataNumber"`
	Levels     []level   `json:"tcbLevels"` // from the best down
}

func (d *document) is(id string, version int32) error {
	if d.ID != id || d.Version != version {
		return fmt.Errorf("it is version %d for %.20q, and not version %d for %q", d.Version, d.ID, version, id)
	}
	return nil
}

type level struct {
	TCB struct {
		Components []struct {
			SVN uint8 `json:"svn"`
		} `json:"sgxtcbcomponents"`
		PCESVN uint16 `json:"pcesvn"`
		ISVSVN uint16 `json:"isvsvn"` // of a quoting enclave
	} `json:"tcb"`
	Status     Status   `json:"tcbStatus"`
	Advisories []string `json:"advisoryIDs"`
}

// first returns the best level that is reached, if it has a usable status.
func (d *document) first(reached func(level) bool, usable ...Status) (*level, error) {
	i := slices.IndexFunc(d.Levels, reached)
	if i < 0 {
		return nil, errors.New("it is older than every level that the collateral rates")
	}
	if !slices.Contains(usable, d.Levels[i].Status) {
		return nil, fmt.Errorf("its status is %.40q", d.Levels[i].Status)
	}
	return &d.Levels[i], nil
}

type tcbInfo struct {
	document
	FMSPC hexBytes `json:"fmspc"`
	PCEID hexBytes `json:"pceId"`
	Type  int32    `json:"tcbType"`
}

func (t *tcbInfo) parse(data []byte) error {
	if err := json.Unmarshal(data, t); err != nil {
		return err
	}
	if err := t.is("SGX", 3); err != nil {
		return err
	}
	// Type 0 says to compare the components one by one.
	if t.Type != 0 || len(t.FMSPC) != len(FMSPC{}) || slices.ContainsFunc(t.Levels, func(l level) bool { return len(l.TCB.Components) != 16 }) {
		return errors.New("its type, its FMSPC or one of its levels has an unknown form")
	}
	return nil
}

func (t *tcbInfo) levelOf(p *pck) (*level, error) {
	if !bytes.Equal(t.PCEID, p.pceID) {
		return nil, fmt.Errorf("the platform's PCE ID is %X, and the collateral's %X", p.pceID, []byte(t.PCEID))
	}
	return t.first(func(l level) bool {
		for i, component := range l.TCB.Components {
			if int32(component.SVN) > p.components[i] {
				return false
			}
		}
		return int32(l.TCB.PCESVN) <= p.pceSVN
	}, Statuses()...)
}

type qeIdentity struct {
	document
	MiscSelect     hexBytes `json:"miscselect"`
	MiscSelectMask hexBytes `json:"miscselectMask"`
	Attributes     hexBytes `json:"attributes"`
	AttributesMask hexBytes `json:"attributesMask"`
	Signer         hexBytes `json:"mrsigner"`
	Product        uint16   `json:"isvprodid"`
}

func (q *qeIdentity) parse(data []byte) error {
	if err := json.Unmarshal(data, q); err != nil {
		return err
	}
	return q.is("QE", 2)
}

func (q *qeIdentity) levelOf(b body) (*level, error) {
	switch {
	case !bytes.Equal(q.Signer, b.Signer[:]) || q.Product != b.Product:
		return nil, errors.New("its signer or product is not that of the QE identity")
	case !masked(b.Attributes[:], q.AttributesMask, q.Attributes) || !masked(b.MiscSelect[:], q.MiscSelectMask, q.MiscSelect):
		return nil, errors.New("its attributes are not those of the QE identity")
	}
	return q.first(func(l level) bool { return l.TCB.ISVSVN <= b.Version }, UpToDate, OutOfDate)
}

// masked reports whether got, under a mask, is want.
func masked(got, mask, want []byte) bool {
	ok := len(mask) == len(got) && len(want) == len(got)
	for i := range got {
		ok = ok && got[i]&mask[i] == want[i]
	}
	return ok
}
