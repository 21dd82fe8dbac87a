package ledger

// The paths that a node answers through ABCI queries.
const (
	// KeyPath takes a key, and answers with its value and an ICS23 proof.
	KeyPath = "/key"
	// LogPath takes a wire.LogQuery, and answers with a wire.Page of entries.
	LogPath = "/log"
	// BodyPath takes a wire.BodyQuery, and answers with a wire.Page of bodies.
	BodyPath = "/bodies"
)

// MaxPageItems bounds a page's items, and the indexes in a wire.BodyQuery.
const MaxPageItems = 4096
