package client

// Governing: members' motions and votes.

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

// Motion is a proposed change, and how its vote stands.
type Motion struct {
	ID ledger.ID `json:"motion"`
	// Change names the field of wire.Motion, and Summary says what it would do.
	Change  string `json:"change"`
	Summary string `json:"summary"`
	// Reason is the proposer's own text.
	Reason       string    `json:"reason"`
	Proposer     ledger.ID `json:"proposer"`
	ProposerName string    `json:"proposer_name"`
	// State is "open", "passed" or "lapsed".
	State   string      `json:"state"`
	Time    time.Time   `json:"time"`
	Expires time.Time   `json:"expires"`
	Votes   []ledger.ID `json:"votes"`
	// Power is what those votes weigh among the present members, and Needed what passes a motion.
	Power  uint64 `json:"power"`
	Needed uint64 `json:"needed"`

	motion *wire.Motion
}

func (r *Reader) motion(id ledger.ID) (*Motion, error) {
	var ballot wire.Ballot
	var members wire.Members
	var act wire.Act
	if found, err := r.Get(ledger.BallotKey(id), &ballot); err != nil {
		return nil, err
	} else if !found {
		return nil, ledger.NotFound.Errorf("the ledger has no motion %s", id.Short())
	}
	if err := ledger.Decode(ballot.Motion.GetAct(), &act); err != nil {
		return nil, err
	}
	if _, err := r.Get(ledger.MembersKey(), &members); err != nil {
		return nil, err
	}
	power, total := ledger.Tally(members.Members, ballot.Votes)
	m := &Motion{
		ID: id, Change: ledger.ChangeName(act.GetMotion()), Reason: act.GetMotion().GetReason(), Proposer: ledger.IDOf(act.Signer), State: "open",
		Time: unix(ballot.Time), Expires: unix(ballot.Time + ledger.MotionLife), Votes: []ledger.ID{}, Power: power, Needed: 2*total/3 + 1, motion: act.GetMotion(),
	}
	if ballot.Passed != 0 {
		m.State = "passed"
	} else if !r.Time.Before(m.Expires) {
		m.State = "lapsed"
	}
	for _, voter := range ballot.Votes {
		m.Votes = append(m.Votes, ledger.IDOf(voter))
	}
	var err error
	if m.Summary, err = r.summarise(m.motion, m.State); err == nil {
		m.ProposerName, err = r.name(m.Proposer)
	}
	return m, err
}

func motionIDOf(act *wire.Act) ledger.ID { return ledger.ActID(&wire.Signed{Act: ledger.Encode(act)}) }

// Motions lists the motions that members have proposed.
func (r *Reader) Motions(p Page) (List[*Motion], error) {
	return listOf(r, ledger.MotionsKey(), p, func(_ uint64, _ *wire.Entry, act *wire.Act) (*Motion, error) { return r.motion(motionIDOf(act)) })
}

// FindMotion returns the one motion whose ID starts with prefix.
func (r *Reader) FindMotion(prefix string) (*Motion, error) {
	id, err := r.find("motion", prefix, ledger.MotionsKey(), motionIDOf)
	if err != nil {
		return nil, err
	}
	return r.motion(id)
}

// Voter is a member of the consortium, in its own home.
type Voter struct{ party }

// Voter opens a home that Init made with MemberRole.
func (c *Client) Voter(home string) (*Voter, error) {
	p, err := c.party(home, MemberRole)
	if err != nil {
		return nil, err
	}
	return &Voter{p}, nil
}

func (v *Voter) asMember(ctx context.Context, work func(*Reader) (*Motion, error)) (m *Motion, err error) {
	err = v.as(ctx, wire.Role_ROLE_MEMBER, "account "+v.ID().String()+" is not a member of the consortium", func(view *ledger.View, _ *wire.Account) error {
		m, err = work(v.client.reader(ctx, view))
		return err
	})
	return m, err
}

// Propose proposes a change, and votes for it. If the same change is already
// open, it votes for that, so a repeat does not split the vote.
func (v *Voter) Propose(ctx context.Context, motion *wire.Motion) (*Motion, error) {
	if err := ledger.CheckMotion(motion); err != nil {
		return nil, err
	}
	return v.asMember(ctx, func(r *Reader) (*Motion, error) {
		same, err := listOf(r, ledger.MotionsKey(), Page{}, func(_ uint64, _ *wire.Entry, act *wire.Act) (*Motion, error) {
			if !proto.Equal(&wire.Motion{Change: act.GetMotion().GetChange()}, &wire.Motion{Change: motion.Change}) {
				return nil, nil
			}
			return r.motion(motionIDOf(act))
		})
		if err != nil {
			return nil, err
		}
		if i := slices.IndexFunc(same.Items, func(m *Motion) bool { return m != nil && m.State == "open" }); i >= 0 {
			return v.vote(r, same.Items[i], false)
		}
		act := &wire.Act{Kind: &wire.Act_Motion{Motion: motion}}
		view, err := v.act(ctx, r.View, act, nil)
		if err != nil {
			return nil, err
		}
		return v.client.reader(ctx, view).motion(motionIDOf(act))
	})
}

// Vote votes for a motion, or retracts the member's vote. A vote for a motion
// that has already passed changes nothing.
func (v *Voter) Vote(ctx context.Context, id ledger.ID, retract bool) (*Motion, error) {
	return v.asMember(ctx, func(r *Reader) (*Motion, error) {
		m, err := r.motion(id)
		if err != nil {
			return nil, err
		}
		return v.vote(r, m, retract)
	})
}

func (v *Voter) vote(r *Reader, m *Motion, retract bool) (*Motion, error) {
	if m.State == "passed" && !retract {
		return m, nil
	}
	view, err := v.act(r.ctx, r.View, &wire.Act{Kind: &wire.Act_Vote{Vote: &wire.Vote{Motion: m.ID[:], Retract: retract}}}, nil)
	if err != nil {
		return nil, err
	}
	return v.client.reader(r.ctx, view).motion(m.ID)
}
