package ledger

import (
	"github.com/glassvault/glassvault/ledger/wire"
)

// Replay computes a run's cohort from the logs, the same way for enclaves,
// clients and auditors. Give Add the study's log and then the board, each up to
// the pinned head, and ask for the Cohort.
type Replay struct {
	// TrustValidators skips signatures and credentials. It suits a client that
	// only wants to know what will happen, and never an enclave.
	TrustValidators bool
	// OnRun, if set, is told the cohort of each run that the study's log commits.
	OnRun func(run ID, pin *wire.Pin, cohort *Cohort)

	network     *Network
	study       ID
	kind        string
	pin         *wire.Pin
	log, board  *wire.Head
	people      map[ID]*person
	authorities Authorities
	retired     uint32 // the last epoch that the board retires
	// The study's log waits here until the board catches up with it, because
	// each earlier run's cohort needs both logs as they were then.
	consents []consent
	runs     []committed
}

type consent struct {
	index, sequence uint64
	person          *person
	grant           bool
}

type committed struct {
	pin    *wire.Pin
	commit *wire.CommitRun
}

// NewReplay starts on the cohort of the study with these terms at pin.
func (n *Network) NewReplay(terms *wire.Terms, pin *wire.Pin) *Replay {
	return &Replay{network: n, study: n.StudyID(terms), kind: terms.Kind, pin: pin, people: map[ID]*person{}, authorities: n.authorities}
}

// Advance moves on from one committed run's pin to a later one, and returns the
// lengths of the study's log and the board from which Add continues.
func (r *Replay) Advance(pin *wire.Pin) (log, board uint64) {
	r.pin = pin
	return r.log.GetLength(), r.board.GetLength()
}

// Add takes the next encoded entry. Nothing is known to be on the ledger until
// Cohort has compared the heads.
func (r *Replay) Add(raw []byte) error {
	name, head, add := "study's log", &r.log, r.addToLog
	if r.log.GetLength() == r.pin.GetLog().GetLength() {
		name, head, add = "board", &r.board, r.addToBoard
	}
	entry, act, err := ReadEntry(raw)
	if err == nil && !r.TrustValidators {
		err = r.network.authenticate(entry.Signed, act)
	}
	if err == nil {
		err = add(entry, act)
	}
	if err != nil {
		return BadLog.Errorf("entry %d of the %s is false: %v", (*head).GetLength(), name, err)
	}
	*head = Extend(*head, raw)
	return nil
}

func (r *Replay) addToLog(entry *wire.Entry, act *wire.Act) error {
	var study []byte
	switch k := act.Kind.(type) {
	case *wire.Act_CommitRun:
		r.runs = append(r.runs, committed{entry.Pin, k.CommitRun})
		return nil
	case *wire.Act_Grant:
		study = k.Grant.Study
	case *wire.Act_Withdraw:
		study = k.Withdraw.Study
	}
	if IDOf(study) != r.study {
		return Malformed.Errorf("it is not about this study")
	}
	r.consents = append(r.consents, consent{r.log.GetLength(), act.Sequence, r.person(act), act.GetGrant() != nil})
	return nil
}

func (r *Replay) addToBoard(entry *wire.Entry, act *wire.Act) error {
	if err := r.settleRuns(); err != nil {
		return err
	}
	if m := act.GetMotion(); OnBoard(m) {
		return r.enact(m)
	}
	p := r.person(act)
	switch k := act.Kind.(type) {
	case *wire.Act_Register:
		return r.register(p, IDOf(act.Signer), k.Register, entry.Time)
	case *wire.Act_Erase:
		p.erased = max(p.erased, act.Sequence)
	case *wire.Act_Post:
		if k.Post.Policy.Kind == r.kind && act.Sequence > p.posted {
			p.posted = act.Sequence
			p.record = Member{Index: r.board.GetLength(), Owner: IDOf(act.Signer), Post: k.Post, First: true}
			// The stamp is the validators' word; the minimum is the owner's.
			p.k = max(entry.Threshold, k.Post.Policy.MinThreshold)
		}
	default:
		return Malformed.Errorf("it does not belong on the board")
	}
	return nil
}

func (r *Replay) register(p *person, account ID, register *wire.Register, at int64) (err error) {
	authority := r.authorities.Index(IDOf(register.Authority))
	if !r.TrustValidators || authority < 0 {
		if authority, err = r.network.CheckCredential(r.authorities, account, register); err != nil {
			return err
		}
	}
	if p.registered == 0 { // a repeat counts once
		p.certified, p.authority, p.registered = true, authority, max(at, 1)
	}
	return nil
}

// enact takes the validators' word that a motion passed. That lets them leave
// people out, as they could anyway, and an authority's signature guards the rest.
func (r *Replay) enact(m *wire.Motion) (err error) {
	r.retired = max(r.retired, m.GetRetireEpoch())
	if r.authorities, err = r.network.ChangeAuthorities(r.authorities, m); err != nil || m.GetRevokeAuthority() == nil {
		return err
	}
	for _, p := range r.people {
		p.certified = p.certified && !r.authorities[p.authority].Voids(p.registered)
	}
	return nil
}

func (r *Replay) person(act *wire.Act) *person {
	id := IDOf(act.Signer)
	if r.people[id] == nil {
		r.people[id] = new(person)
	}
	return r.people[id]
}

// settleRuns recomputes the earlier runs that pinned the board as it now
// stands, to learn who and what the study has seen.
func (r *Replay) settleRuns() error {
	for ; len(r.runs) > 0 && SameHead(r.runs[0].pin.GetBoard(), r.board); r.runs = r.runs[1:] {
		run := r.runs[0]
		cohort := r.cohortAt(run.pin)
		if cohort.Digest != IDOf(run.commit.CohortDigest) {
			return BadLog.Errorf("run %s committed another cohort than the logs give", IDOf(run.commit.Run).Short())
		}
		for _, m := range cohort.Members {
			r.people[m.Owner].seen, r.people[m.Owner].record.First = true, false
		}
		if r.OnRun != nil {
			r.OnRun(IDOf(run.commit.Run), run.pin, cohort)
		}
	}
	return nil
}

func (r *Replay) cohortAt(pin *wire.Pin) *Cohort {
	for ; len(r.consents) > 0 && r.consents[0].index < pin.GetLog().GetLength(); r.consents = r.consents[1:] {
		if c := r.consents[0]; c.grant {
			c.person.granted = max(c.person.granted, c.sequence)
		} else {
			c.person.withdrew = max(c.person.withdrew, c.sequence)
		}
	}
	return cohortOf(r.people, pin.GetTime(), r.retired)
}

// Cohort checks that the entries were exactly the pinned logs, and applies the rule.
func (r *Replay) Cohort() (*Cohort, error) {
	if !SameHead(r.log, r.pin.GetLog()) || !SameHead(r.board, r.pin.GetBoard()) {
		return nil, BadLog.Errorf("the entries are not the logs that the ledger pinned")
	}
	if err := r.settleRuns(); err != nil {
		return nil, err
	}
	if len(r.runs) > 0 {
		return nil, BadLog.Errorf("run %s pinned a board that never was", IDOf(r.runs[0].commit.Run).Short())
	}
	return r.cohortAt(r.pin), nil
}
