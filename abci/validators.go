package abci

import (
	"bytes"
	"slices"

	"github.com/cometbft/cometbft/abci/types"

	"github.com/glassvault/glassvault/ledger/wire"
)

// validatorUpdates tells CometBFT the difference that a block has made. It takes
// effect two blocks later.
func validatorUpdates(before, after []*wire.Member) (updates []types.ValidatorUpdate) {
	powerIn := func(members []*wire.Member, key []byte) uint32 {
		if i := slices.IndexFunc(members, func(m *wire.Member) bool { return bytes.Equal(m.ValidatorKey, key) }); i >= 0 {
			return members[i].Power
		}
		return 0
	}
	for _, m := range before {
		if powerIn(after, m.ValidatorKey) == 0 {
			updates = append(updates, types.Ed25519ValidatorUpdate(m.ValidatorKey, 0))
		}
	}
	for _, m := range after {
		if powerIn(before, m.ValidatorKey) != m.Power {
			updates = append(updates, types.Ed25519ValidatorUpdate(m.ValidatorKey, int64(m.Power)))
		}
	}
	return updates
}
