package tests

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"slices"
	"testing"

	"github.com/glassvault/glassvault/client"
	ct "github.com/glassvault/glassvault/internal/chaintest"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

func TestChangedReceiptFails(t *testing.T) {
	t.Parallel()
	n := newNetwork(t, 1)
	study := n.study("Receipt")
	n.people(3, study)
	receipt := n.run(study, 3).Receipt
	change := func(field string, edit func(value []byte) []byte) error {
		var fields map[string]any
		ct.Want(t, "", json.Unmarshal(receipt, &fields))
		fields[field] = edit(ct.Must(base64.StdEncoding.DecodeString(fields[field].(string))))
		_, err := client.Verify(n.file.Network, ct.Must(json.Marshal(fields)))
		return err
	}
	ct.Want(t, "", change("outcome", func(b []byte) []byte { return b }))
	ct.Want(t, ledger.BadProof, change("outcome", func(b []byte) []byte { return bytes.Replace(b, []byte(`"people":3`), []byte(`"people":4`), 1) }))
	for fact := range 4 { // the run, its terms, its decryptor and the network's settings
		for _, edit := range []func(*wire.Proof){
			func(p *wire.Proof) { p.Facts = slices.Delete(p.Facts, fact, fact+1) },
			func(p *wire.Proof) { p.Facts[fact].Value[len(p.Facts[fact].Value)-1] ^= 1 },
		} {
			ct.Want(t, ledger.BadProof, change("proof", func(b []byte) []byte {
				var proof wire.Proof
				ct.Want(t, "", ledger.Decode(b, &proof))
				edit(&proof)
				return ledger.Encode(&proof)
			}))
		}
	}
	_, err := client.Verify(n.file.Network, bytes.Replace(receipt, []byte("{"), []byte(`{"cohort": 900,`), 1))
	ct.Want(t, ledger.BadProof, err)
}
