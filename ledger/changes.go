package ledger

// Pair is a key and its value. In a write, an empty value deletes the key.
type Pair struct{ Key, Value []byte }

// Changes are what a block does to a node's store, each list sorted by key.
type Changes struct {
	// Tree goes under the app hash.
	Tree []Pair
	// Blobs lie beside the tree, which holds their hashes: log entries and bodies.
	Blobs []Pair
}
