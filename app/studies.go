package app

// Studies, and the enclaves that serve them.

import (
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

func (b *Block) propose(c *call, terms *wire.Terms) error {
	if err := c.needRole(wire.Role_ROLE_ANALYST); err != nil {
		return err
	}
	id, limits := b.network.StudyID(terms), b.params.Limits
	switch {
	case ledger.IDOf(terms.Analyst) != c.signer:
		return ledger.NotAllowed.Errorf("the terms name another analyst")
	case terms.MinNew < limits.MinNew && ledger.Epsilon(terms) == 0:
		return ledger.OverLimit.Errorf("min_new must be at least %d on this network, unless a built-in function runs with epsilon", limits.MinNew)
	case terms.RunSeconds > limits.MaxRunSeconds:
		return ledger.OverLimit.Errorf("the run deadline may be at most %d seconds on this network", limits.MaxRunSeconds)
	case b.get(ledger.StudyKey(id), new(wire.Study)):
		return ledger.Exists.Errorf("study %s has already been proposed", id.Short())
	}
	if err := b.checkExpiry("study", terms.Expires, limits.MaxStudyDays); err != nil {
		return err
	}
	if len(terms.Module) > 0 {
		if _, err := ledger.UnpackModule(c.Body, ledger.IDOf(terms.Function)); err != nil {
			return err
		}
		b.putDocument(c.Body)
	}
	b.put(ledger.TermsKey(id), terms)
	b.put(ledger.StudyKey(id), &wire.Study{Expires: terms.Expires})
	b.appendTo(ledger.CatalogKey(), &wire.Entry{Signed: c.Signed})
	return nil
}

func (b *Block) study(id ledger.ID) (*wire.Study, error) {
	study := new(wire.Study)
	if !b.get(ledger.StudyKey(id), study) {
		return nil, ledger.NotFound.Errorf("there is no study %s", id.Short())
	}
	return study, nil
}

func (b *Block) liveStudy(id ledger.ID) (*wire.Study, error) {
	study, err := b.study(id)
	if err != nil {
		return nil, err
	}
	return study, ledger.CheckLive(study, b.now)
}

// registerEnclave admits an analyst's decryptor, or a member's key manager with
// the network's master key. Evaluators live for one run and do not register.
func (b *Block) registerEnclave(c *call, id ledger.ID, e *wire.RegisterEnclave) error {
	role, host := tee.Decryptor, wire.Role_ROLE_ANALYST
	if e.GetIdentity().GetRole() == string(tee.KeyManager) {
		role, host = tee.KeyManager, wire.Role_ROLE_MEMBER
	}
	if err := c.needRole(host); err != nil {
		return err
	}
	if _, err := b.network.CheckEnclave(b.params, e, role, b.now); err != nil {
		return err
	}
	if ledger.IDOf(e.Identity.Host) != c.signer {
		return ledger.NotAllowed.Errorf("the enclave was started for another host")
	}
	if b.get(ledger.EnclaveKey(id), new(wire.Enclave)) {
		return ledger.Exists.Errorf("enclave %s is already registered", id.Short())
	}
	if role == tee.KeyManager {
		if b.epoch() != 0 || e.Identity.Epoch != 1 {
			return ledger.WrongEpoch.Errorf("a network has one master key, for epoch 1, and its first key manager makes it")
		}
		b.put(ledger.EpochKey(), &wire.Epoch{Number: e.Identity.Epoch, KeyManager: id[:]})
	}
	b.put(ledger.EnclaveKey(id), &wire.Enclave{Registration: e, Time: b.now})
	b.appendTo(ledger.EnclavesKey(), &wire.Entry{Signed: c.Signed})
	return nil
}

// epoch is the number of the master key in use, or 0 while there is none.
func (b *Block) epoch() uint32 {
	var epoch wire.Epoch
	b.get(ledger.EpochKey(), &epoch)
	return epoch.Number
}
