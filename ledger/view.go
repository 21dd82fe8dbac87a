package ledger

import (
	"bytes"

	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger/wire"
)

// Getter reads one state of the ledger.
type Getter interface {
	// Get reads the message at key, and reports whether there is one.
	Get(key []byte, m proto.Message) (bool, error)
}

// View reads one state of the ledger, and returns only values that it has proved.
type View struct {
	Root
	network *Network
	blocks  [][]byte
	source  func(key []byte) (*wire.Fact, error)
	facts   []*wire.Fact
}

// ViewOf reads the facts in a proof.
func (n *Network) ViewOf(proof *wire.Proof) (*View, error) {
	root, err := n.VerifyBlocks(proof.GetBlocks())
	if err != nil {
		return nil, err
	}
	return &View{Root: root, network: n, blocks: proof.Blocks, source: func(key []byte) (*wire.Fact, error) {
		if fact := findFact(proof.Facts, key); fact != nil {
			return fact, nil
		}
		return nil, BadProof.Errorf("the proof says nothing of %.40q", key)
	}}, nil
}

// From returns a new view of the same state that reads from source, which need
// not be trusted. The blocks are not verified again.
func (v *View) From(source func(key []byte) (*wire.Fact, error)) *View {
	return &View{Root: v.Root, network: v.network, blocks: v.blocks, source: source}
}

func findFact(facts []*wire.Fact, key []byte) *wire.Fact {
	for _, fact := range facts {
		if bytes.Equal(fact.GetKey(), key) {
			return fact
		}
	}
	return nil
}

// Proof holds all that has been read so far, so that someone else can read it
// again with ViewOf.
func (v *View) Proof() *wire.Proof { return &wire.Proof{Blocks: v.blocks, Facts: v.facts} }

// Get reads the message at key, and reports whether there is one.
func (v *View) Get(key []byte, m proto.Message) (bool, error) {
	fact := findFact(v.facts, key)
	if fact == nil {
		given, err := v.source(key)
		if err != nil {
			return false, err
		}
		fact = &wire.Fact{Key: key, Value: given.GetValue(), Proof: given.GetProof()}
		if err := v.VerifyFact(fact); err != nil {
			return false, err
		}
		v.facts = append(v.facts, fact)
	}
	return len(fact.Value) > 0, Decode(fact.Value, m)
}

// need is Get for a message that must exist.
func (v *View) need(what string, id ID, key []byte, m proto.Message) error {
	found, err := v.Get(key, m)
	if err == nil && !found {
		return NotFound.Errorf("the ledger at height %d has no %s %s", v.Height, what, id.Short())
	}
	return err
}

// Params returns the network's settings.
func (v *View) Params() (*wire.Params, error) {
	params := new(wire.Params)
	return params, v.need("settings for network", v.network.ID, ParamsKey(), params)
}

// Terms returns a study's terms, which must hash to its ID.
func (v *View) Terms(study ID) (*wire.Terms, error) {
	terms := new(wire.Terms)
	if err := v.need("study", study, TermsKey(study), terms); err != nil {
		return nil, err
	}
	if v.network.StudyID(terms) != study {
		return nil, BadProof.Errorf("the ledger holds other terms than those of study %s", study.Short())
	}
	return terms, CheckTerms(terms)
}
