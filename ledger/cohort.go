package ledger

// The cohort rule. Replay feeds it from the logs.

import (
	"cmp"
	"encoding/binary"
	"slices"

	"github.com/glassvault/glassvault/ledger/wire"
)

// Cohort is the records that one run uses.
type Cohort struct {
	// Members are in board order.
	Members []Member
	// Grants counts the certified people whose consent stands.
	Grants uint64
	// New counts the owners who were in no earlier committed cohort.
	New    uint64
	Digest ID
}

// Member is one record of a cohort.
type Member struct {
	// Index is the record's place on the board.
	Index uint64
	Owner ID
	Post  *wire.Post
	// First says that no earlier committed cohort held this record.
	First bool
}

// Check reports why a run may not use this cohort, if it may not.
func (c *Cohort) Check(terms *wire.Terms, threshold uint32) error {
	if err := CheckGrants(c.Grants, threshold); err != nil {
		return err
	}
	if c.New < uint64(terms.MinNew) {
		return TooFewNew.Errorf("the study needs %d people who were in no earlier run, and its cohort of %d has %d; wait until more people share and consent",
			terms.MinNew, len(c.Members), c.New)
	}
	return nil
}

// CheckCommit reports whether a run committed to another cohort than this.
func (c *Cohort) CheckCommit(commit *wire.CommitRun) error {
	if c.Digest != IDOf(commit.CohortDigest) || uint64(len(c.Members)) != commit.CohortSize {
		return WrongCohort.Errorf("run %s committed the cohort %s of %d records, and the logs give %s of %d",
			IDOf(commit.Run).Short(), IDOf(commit.CohortDigest).Short(), commit.CohortSize, c.Digest.Short(), len(c.Members))
	}
	return nil
}

// person is what the logs have said of one account. Its acts are in two logs,
// so only their signed sequence numbers can order them. Keeping the highest of
// each sort also makes a repeated entry count once.
type person struct {
	certified bool
	// Who certified the account, and when it registered.
	authority                         int
	registered                        int64
	granted, withdrew, erased, posted uint64

	record Member
	k      uint32
	seen   bool // was in a committed cohort
}

// On a tie, which an honest ledger never holds, the act that protects the
// person wins.

func (p *person) consents() bool { return p.certified && p.granted > max(p.withdrew, p.erased) }

func (p *person) refuses() bool { return p.withdrew > 0 && p.withdrew >= p.granted }

func (p *person) hasRecord(now int64, retired uint32) bool {
	return p.certified && p.posted > p.erased && now < p.record.Post.Policy.Expires && p.record.Post.Policy.Epoch > retired
}

func (p *person) inCohort(now int64, retired uint32, grants uint64) bool {
	if !p.hasRecord(now, retired) || uint64(p.k) > grants {
		return false
	}
	return p.consents() || p.record.Post.Policy.Scope == wire.Scope_SCOPE_CROWD && !p.refuses()
}

// cohortOf leaves out records of the epoch retired, and of those before it.
func cohortOf(people map[ID]*person, now int64, retired uint32) *Cohort {
	c := new(Cohort)
	for _, p := range people {
		if p.consents() {
			c.Grants++
		}
	}
	for _, p := range people {
		if p.inCohort(now, retired, c.Grants) {
			c.Members = append(c.Members, p.record)
			if !p.seen {
				c.New++
			}
		}
	}
	slices.SortFunc(c.Members, func(a, b Member) int { return cmp.Compare(a.Index, b.Index) })
	c.Digest = Hash("cohort")
	for _, m := range c.Members {
		c.Digest = Hash("cohort", c.Digest[:], binary.BigEndian.AppendUint64(nil, m.Index), m.Post.Handle)
	}
	return c
}
