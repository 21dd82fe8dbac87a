package ledger

import (
	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger/wire"
)

// Tx is a transaction that has passed every check that needs no state.
type Tx struct {
	Act    *wire.Act
	Signed *wire.Signed
	Body   []byte
}

// SignAct fills in the act's network and signer, and signs it.
func (n *Network) SignAct(s Signer, act *wire.Act) *wire.Signed {
	act.Network, act.Signer = n.ID.Bytes(), s.ID().Bytes()
	raw := Encode(act)
	return &wire.Signed{Act: raw, Signature: s.Sign("act", raw)}
}

// NewTx signs an act and encodes it as a transaction. A body is a Post's record,
// or the document that the act names.
func (n *Network) NewTx(s Signer, act *wire.Act, body []byte) []byte {
	return Encode(&wire.Tx{Signed: n.SignAct(s, act), Body: body})
}

// ReadTx decodes a transaction, and checks its form, network and signature, and
// its body.
func (n *Network) ReadTx(raw []byte) (*Tx, error) {
	if len(raw) > MaxTx {
		return nil, TooLarge.Errorf("the transaction has %d bytes; the limit is %d", len(raw), MaxTx)
	}
	var tx wire.Tx
	if err := Decode(raw, &tx); err != nil {
		return nil, err
	}
	act, err := n.readSigned(tx.Signed)
	if err != nil {
		return nil, err
	}
	if post := act.GetPost(); post != nil {
		err = n.CheckBody(IDOf(act.Signer), post, tx.Body)
	} else {
		err = checkDocument(act, tx.Body)
	}
	if err != nil {
		return nil, err
	}
	return &Tx{Act: act, Signed: tx.Signed, Body: tx.Body}, nil
}

func (n *Network) readSigned(signed *wire.Signed) (*wire.Act, error) {
	act, err := readAct(signed)
	if err != nil {
		return nil, err
	}
	return act, n.authenticate(signed, act)
}

// authenticate checks that the act's signer signed it for this network.
func (n *Network) authenticate(signed *wire.Signed, act *wire.Act) error {
	signer := IDOf(act.Signer)
	switch {
	case IDOf(act.Network) != n.ID:
		return WrongNetwork.Errorf("the act is for network %s, and this is %s", IDOf(act.Network).Short(), n.ID.Short())
	case !Signed(signer, signed.Signature, "act", signed.Act):
		return BadSignature.Errorf("%s did not sign this act", signer.Short())
	}
	return nil
}

// ActID names a signed act, whatever its signature.
func ActID(signed *wire.Signed) ID { return Hash("act", signed.GetAct()) }

// ActName names the kind of an act, as its field in wire.Act does.
func ActName(act *wire.Act) string { return oneofName(act) }

func oneofName(message proto.Message) string {
	m := message.ProtoReflect()
	if field := m.WhichOneof(m.Descriptor().Oneofs().Get(0)); field != nil {
		return string(field.Name())
	}
	return ""
}

// StudyID names a study by its terms.
func (n *Network) StudyID(terms *wire.Terms) ID { return Hash("study", n.ID[:], Encode(terms)) }

// RunID names a run. A decryptor's nonce opens a study's run at most once.
func RunID(open *wire.OpenRun) ID {
	return Hash("run", open.GetStudy(), open.GetDecryptor(), open.GetNonce())
}
