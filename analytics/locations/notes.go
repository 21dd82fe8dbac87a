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

// A place says where an entry is.
type place struct {
	file        string
	line, entry int
}

// String leaves out the file, which comes first in a message.
func (p place) String() string {
	if p.entry > 0 {
		return fmt.Sprintf("line %d, entry %d", p.line, p.entry)
	}
	return fmt.Sprintf("line %d", p.line)
}

// within puts a file's name before a message. A file read from a stream has none.
func within(file, message string) string {
	if file == "" {
		return message
	}
	return file + ": " + message
}

// A note is the first entry with some flaw, and how many have it.
type note struct {
	flaw
	place
	count int
}

func (n note) String() string {
	s := n.place.String()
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

func record(list []note, n note) []note {
	for i := range list {
		if list[i].cause == n.cause {
			list[i].count += n.count
			return list
		}
	}
	return append(list, n)
}

func (n *notes) merge(more notes) {
	for _, s := range more.skips {
		n.skips = record(n.skips, s)
	}
	for _, g := range more.guesses {
		n.guesses = record(n.guesses, g)
	}
	n.others = append(n.others, more.others...)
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
		all = append(all, within(s.file, "skipped "+s.String()))
	}
	for _, g := range n.guesses {
		all = append(all, within(g.file, g.String()))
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
