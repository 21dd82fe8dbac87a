package ledger

// The paths that a node answers through ABCI queries.
const (
	// KeyPath takes a key, and answers with its value and an ICS23 proof.
	KeyPath = "/key"
	// LogPath takes a wire.LogQuery, and answers with a wire.Page of entries.
	LogPath = "/log"
	// BodyPath takes a wire.BodyQuery, and answers with a wire.Page of bodies.
	BodyPath = "/bodies"
	// DocumentPath takes a document's ID, and answers with its bytes.
	DocumentPath = "/document"
)

// A page holds all that was asked for, unless it reaches one of these first.
const (
	MaxPageItems = 4096
	// The item that reaches PageBytes is the last.
	PageBytes = 1 << 20
	// PageRoom holds any encoded page.
	PageRoom = PageBytes + MaxAct + 1<<10 + 4*MaxPageItems
)

// BinaryAnswer is the media type in which a node may give a query's bare value,
// in place of JSON, to a caller who accepts it.
const BinaryAnswer = "application/vnd.glassvault.value"

// PageItemTag starts each item of an encoded wire.Page.
const PageItemTag = 1<<3 | 2
