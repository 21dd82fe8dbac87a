package ledger

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"testing"
)

func TestUnpackGivesOnlyTheFunctionsModule(t *testing.T) {
	module, huge := []byte("\x00asm and so on"), append([]byte("\x00asm"), make([]byte, MaxModule)...)
	var bomb bytes.Buffer
	w := gzip.NewWriter(&bomb)
	must(must(w.Write(huge)), w.Close())
	for name, c := range map[string]struct {
		function, document []byte
		want               Code
	}{
		"its own":            {module, must(PackModule(module)), ""},
		"another function's": {[]byte("\x00asm other"), must(PackModule(module)), Malformed},
		"not compressed":     {module, module, Malformed},
		"not WebAssembly":    {[]byte("text"), must(PackModule([]byte("text"))), Malformed},
		"a bomb":             {huge, bomb.Bytes(), TooLarge},
	} {
		if got, err := UnpackModule(c.document, sha256.Sum256(c.function)); CodeOf(err) != c.want || err == nil && !bytes.Equal(got, module) {
			t.Errorf("%s: got %v, want %q", name, err, c.want)
		}
	}
}
