package text

import "testing"

func TestCell(t *testing.T) {
	for given, want := range map[string]string{
		"":            "",
		"Flu, 2 to 4": "Flu, 2 to 4",
		"a=b; c":      "a=b; c",
		"=1+1":        "'=1+1",
		"  +1":        "'  +1",
		"-1":          "'-1",
		"＠A1":         "'＠A1",
		"a; =B1":      "a;' =B1",
		`a;"=B1`:      `a;'"=B1`,
		"\t=1\u202e":  `\u0009=1\u202e`,
	} {
		if got := Cell(given); got != want {
			t.Errorf("%q gives %q, want %q", given, got, want)
		}
	}
}
