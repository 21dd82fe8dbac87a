package locations

import (
	"iter"
	"strconv"
	"strings"
)

// A tree holds parsed JSON in two slices, which each entry of a file reuses.
type tree struct {
	nodes []node // in the order of the file
	text  []byte
}

type node struct {
	kind      byte // the first byte of the value
	key, text piece
	end       int32 // the index after the node and all within it
}

// A piece is part of a tree's text.
type piece struct{ start, end int32 }

func (t *tree) bytes(p piece) []byte { return t.text[p.start:p.end] }

// A value is a node of a tree. The zero value stands for one that is absent, and
// answers every question with nothing, so that lookups can be chained.
type value struct {
	tree  *tree
	index int
}

func (v value) exists() bool   { return v.tree != nil }
func (v value) isObject() bool { return v.exists() && v.tree.nodes[v.index].kind == '{' }
func (v value) isList() bool   { return v.exists() && v.tree.nodes[v.index].kind == '[' }

func (v value) key() string {
	if !v.exists() {
		return ""
	}
	return string(v.tree.bytes(v.tree.nodes[v.index].key))
}

// items yields the items of a list.
func (v value) items() iter.Seq[value] {
	return func(yield func(value) bool) {
		if !v.isList() {
			return
		}
		nodes := v.tree.nodes
		for i := v.index + 1; i < int(nodes[v.index].end) && yield(value{v.tree, i}); {
			i = int(nodes[i].end)
		}
	}
}

// get returns an object's member under the first of the keys that it has. A null is absent.
func (v value) get(keys ...string) value {
	if !v.isObject() {
		return value{}
	}
	t := v.tree
	for _, key := range keys {
		for i := v.index + 1; i < int(t.nodes[v.index].end); i = int(t.nodes[i].end) {
			if n := &t.nodes[i]; string(t.bytes(n.key)) == key && n.kind != 'n' {
				return value{t, i}
			}
		}
	}
	return value{}
}

// String gives a string or a number alike, since exports write numbers as either.
func (v value) String() string {
	if !v.exists() || v.tree.nodes[v.index].kind == 'n' {
		return ""
	}
	return strings.TrimSpace(string(v.tree.bytes(v.tree.nodes[v.index].text)))
}

// time is String, with a number such as 1.7184474E12 written out. In a table that
// would be a time that a spreadsheet has rounded, but programs drop only zeros.
func (v value) time() string {
	text := v.String()
	if text != "" && v.tree.nodes[v.index].kind != '"' && strings.ContainsAny(text, "eE") {
		if n, err := strconv.ParseFloat(text, 64); err == nil {
			return strconv.FormatFloat(n, 'f', -1, 64)
		}
	}
	return text
}
