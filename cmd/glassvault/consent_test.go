package main

import (
	"io"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/glassvault/glassvault/client"
)

func TestNoticeCannotPoseAsEnforcedTerms(t *testing.T) {
	study := &client.Study{KeepsState: true, Notice: client.Notice{
		Title:   strings.Repeat("x", 200),
		Purpose: "Research" + strings.Repeat(" ", 56) + "  Releases    nothing at all " + strings.Repeat("really ", 30),
		Contact: "a\x1b[2Jb\u202ec",
	}}
	var out strings.Builder
	if err := table(&out, func(w io.Writer) { describeStudy(w, study) }); err != nil {
		t.Fatal(err)
	}
	shown := out.String()
	for line := range strings.Lines(shown) {
		if strings.HasPrefix(line, "  ") && utf8.RuneCountInString(line) > 80 {
			t.Errorf("a terminal would wrap %q", line)
		}
	}
	if strings.Count(shown, "\n  Releases") != 1 || strings.ContainsAny(shown, "\x1b\u202e") || strings.Count(shown, "really") != 30 {
		t.Errorf("the notice was shown as:\n%s", shown)
	}
	if strings.Count(shown, "WARNING") != 2 {
		t.Errorf("an unknown function and kept state must each get a warning:\n%s", shown)
	}
}
