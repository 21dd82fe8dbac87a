package locations

import (
	"fmt"
	"slices"
)

// A flaw is something wrong with one entry. Its cause is fixed text, so that a
// million bad rows make a few warnings.
type flaw struct {
	cause string
	text  string // the file's own words
}

// A note is the first entry with some flaw, and how many have it.
type note struct {
	flaw
	line, count int
}

func (n note) String() string {
	s := fmt.Sprintf("line %d", n.line)
	if n.text != "" {
		s += " (" + quote(n.text) + ")"
	}
	if n.count > 1 {
		s += fmt.Sprintf(" and %d more", n.count-1)
	}
	return s + ": " + n.cause
}

// notes gather what the reader of a file should be told.
type notes struct {
	skips, guesses []note
	others         []string
}

func (n *notes) skip(line int, f flaw) { n.skips = record(n.skips, line, f) }
func (n *notes) warn(line int, f flaw) { n.guesses = record(n.guesses, line, f) }

func record(list []note, line int, f flaw) []note {
	for i := range list {
		if list[i].cause == f.cause {
			list[i].count++
			return list
		}
	}
	return append(list, note{f, line, 1})
}

func (n *notes) skipped() int {
	total := 0
	for _, s := range n.skips {
		total += s.count
	}
	return total
}

func (n *notes) commonestSkip() note {
	return slices.MaxFunc(n.skips, func(a, b note) int { return a.count - b.count })
}

func (n *notes) warnings() []string {
	var all []string
	for _, s := range n.skips {
		all = append(all, "skipped "+s.String())
	}
	for _, g := range n.guesses {
		all = append(all, g.String())
	}
	return append(all, n.others...)
}

// quote makes text from a file safe and short enough for a terminal.
func quote(s string) string {
	const limit = 48
	if runes := []rune(s); len(runes) > limit {
		s = string(runes[:limit]) + "…"
	}
	return fmt.Sprintf("%q", s)
}
