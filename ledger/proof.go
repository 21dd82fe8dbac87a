package ledger

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	cmtmath "github.com/cometbft/cometbft/libs/math"
	cmtproto "github.com/cometbft/cometbft/proto/tendermint/types"
	"github.com/cometbft/cometbft/types"
	ics23 "github.com/cosmos/ics23/go"

	"github.com/glassvault/glassvault/ledger/wire"
)

// Root is a state of the ledger that its validators have signed.
type Root struct {
	// Height is the block that left this state. Its hash is in the next
	// block's header, and Time is that header's.
	Height int64
	Time   time.Time
	Hash   []byte
}

// VerifyBlocks follows encoded light blocks from the founding validators, and
// returns the state in the last one's header. It cannot tell how recent that is.
func (n *Network) VerifyBlocks(blocks [][]byte) (root Root, err error) {
	defer refusePanic(&err)
	trusted := n.Validators()
	var last *types.LightBlock
	for i, raw := range blocks {
		block, err := n.readBlock(raw)
		if err == nil {
			err = n.follow(trusted, last, block)
		}
		if err != nil {
			return Root{}, BadProof.Errorf("this network's validators did not sign the block: %v", err)
		}
		// Else a long run of ordinary blocks would be a cheap way to make us work.
		if same := trusted.Hash(); i < len(blocks)-1 && bytes.Equal(same, block.ValidatorsHash) && bytes.Equal(same, block.NextValidatorsHash) {
			return Root{}, BadProof.Errorf("block %d bridges no change of validators", block.Height)
		}
		trusted, last = block.ValidatorSet, block
	}
	if last == nil {
		return Root{}, BadProof.Errorf("the proof holds no block")
	}
	return Root{Height: last.Height - 1, Time: last.Time, Hash: last.AppHash}, nil
}

func (n *Network) readBlock(raw []byte) (*types.LightBlock, error) {
	var pb cmtproto.LightBlock
	if err := pb.Unmarshal(raw); err != nil {
		return nil, err
	}
	if len(pb.GetValidatorSet().GetValidators()) > maxValidators {
		return nil, errors.New("it has too many validators")
	}
	block, err := types.LightBlockFromProto(&pb)
	if err != nil {
		return nil, err
	}
	return block, block.ValidateBasic(n.ChainID())
}

// follow accepts a block that more than two thirds of its own validators
// signed, if the block before announced them or more than two thirds of the
// trusted ones signed too. The customary one third would let a minority that
// cannot commit a block appoint its own successors.
func (n *Network) follow(trusted *types.ValidatorSet, last, block *types.LightBlock) error {
	if last != nil && block.Height <= last.Height {
		return errors.New("the blocks are out of order")
	}
	announced := last != nil && block.Height == last.Height+1 && bytes.Equal(last.NextValidatorsHash, block.ValidatorsHash)
	if !announced && !bytes.Equal(trusted.Hash(), block.ValidatorsHash) {
		twoThirds := cmtmath.Fraction{Numerator: 2, Denominator: 3}
		if err := trusted.VerifyCommitLightTrusting(n.ChainID(), block.Commit, twoThirds); err != nil {
			return err
		}
	}
	// Every signature, and not just enough of them, so that no signed byte of a
	// receipt can change.
	return block.ValidatorSet.VerifyCommit(n.ChainID(), block.Commit.BlockID, block.Height, block.Commit)
}

// VerifyFact checks that the fact's key has its value in this state, or is
// absent if the value is empty.
func (r Root) VerifyFact(f *wire.Fact) (err error) {
	defer refusePanic(&err)
	var proof ics23.CommitmentProof
	if err := proof.Unmarshal(f.GetProof()); err != nil {
		return BadProof.Errorf("the proof of %.40q is not ICS23", f.GetKey())
	}
	ok := proof.GetExist() != nil && ics23.VerifyMembership(ics23.IavlSpec, r.Hash, &proof, f.Key, f.Value)
	if len(f.GetValue()) == 0 {
		ok = proof.GetNonexist() != nil && ics23.VerifyNonMembership(ics23.IavlSpec, r.Hash, &proof, f.Key)
	}
	if !ok {
		return BadProof.Errorf("the proof of %.40q does not hold at height %d", f.GetKey(), r.Height)
	}
	return nil
}

// refusePanic guards calls into libraries that expect well-formed input.
func refusePanic(err *error) {
	if r := recover(); r != nil {
		*err = BadProof.Errorf("the proof is damaged: %s", fmt.Sprint(r))
	}
}
