package app_test

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"testing"

	"github.com/glassvault/glassvault/analytics"
	ct "github.com/glassvault/glassvault/internal/chaintest"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
)

func TestStudyBringsExactlyItsModule(t *testing.T) {
	c := ct.New(t)
	module, huge := []byte("\x00asm and so on"), append([]byte("\x00asm"), make([]byte, ledger.MaxModule)...)
	var bomb bytes.Buffer
	w := gzip.NewWriter(&bomb)
	ct.Must(w.Write(huge))
	ct.Want(t, "", w.Close())
	packed, notWasm := ct.Must(ledger.PackModule(module)), ct.Must(ledger.PackModule([]byte("text")))
	for name, p := range map[string]struct {
		function, named, body []byte
		want                  ledger.Code
	}{
		"its own":            {module, packed, packed, ""},
		"no body":            {module, packed, nil, ledger.Malformed},
		"another body":       {module, packed, notWasm, ledger.Malformed},
		"another function's": {[]byte("\x00asm other"), packed, packed, ledger.Malformed},
		"not compressed":     {module, module, module, ledger.Malformed},
		"not WebAssembly":    {[]byte("text"), notWasm, notWasm, ledger.Malformed},
		"a bomb":             {huge, bomb.Bytes(), bomb.Bytes(), ledger.TooLarge},
		"too large":          {module, huge[:ledger.MaxDocument+1], huge[:ledger.MaxDocument+1], ledger.TooLarge},
	} {
		terms, hash := c.Terms(), sha256.Sum256(p.function)
		terms.Function, terms.Module = hash[:], ledger.DocumentID(p.named).Bytes()
		if err := c.Block(c.Tx(ct.Analyst, terms, p.body))[0]; ledger.CodeOf(err) != p.want {
			t.Errorf("%s: got %v, want %q", name, err, p.want)
		}
	}
	if got := ct.Must(c.Store.Blob(ledger.DocumentBlob(ledger.DocumentID(packed)))); !bytes.Equal(got, packed) {
		t.Errorf("the node holds %q", got)
	}
}

func TestOnlyEpsilonLiftsTheFloorOfNewPeople(t *testing.T) {
	c := ct.New(t)
	heatmap := ledger.ID(analytics.Builtins()[0].Hash())
	for name, p := range map[string]struct {
		function ledger.ID
		epsilon  string
		want     ledger.Code
	}{
		"a built-in with epsilon":     {heatmap, "1", ""},
		"an epsilon that is refused":  {heatmap, "0", ledger.OverLimit},
		"a module that names epsilon": {ledger.Hash("module"), "1", ledger.OverLimit},
	} {
		terms := c.Terms()
		terms.Function, terms.MinNew, terms.Params = p.function[:], 0, []*wire.Param{{Name: "bbox", Value: "0,0,1,1"}, {Name: "epsilon", Value: p.epsilon}}
		if err := c.Try(ct.Analyst, terms); ledger.CodeOf(err) != p.want {
			t.Errorf("%s: got %v, want %q", name, err, p.want)
		}
	}
}
