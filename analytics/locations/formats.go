package locations

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
)

// A format is a kind of location file, by the name that people are shown.
type format string

const (
	csvFormat       format = "CSV"
	gpxFormat       format = "GPX"
	geoJSONFormat   format = "GeoJSON"
	ownTracksFormat format = "OwnTracks"
	pointsFormat    format = "JSON"
	recordsFormat   format = "Google Records"
	semanticFormat  format = "Google Semantic Location History"
	timelineFormat  format = "Google Timeline"
)

func (f format) google() bool {
	return f == recordsFormat || f == semanticFormat || f == timelineFormat
}

const (
	magicSize = 512      // bytes that show a file's wrapping and encoding
	sniffSize = 64 << 10 // bytes of text that show its syntax

	whatIsRead = "give Google's Timeline or Takeout, GPX, OwnTracks, GeoJSON or CSV"
	officeFile = "an Excel (xlsx) or other office file: save it as CSV"
)

// Files that people might take for readable, by how they start.
var otherFormats = []struct{ start, advice string }{
	{"\xd0\xcf\x11\xe0", "an Excel (xls) or other office file: save it as CSV"},
	{"%PDF-", "a PDF: " + whatIsRead},
	{"SQLite format", "an SQLite database: export the locations as GPX or CSV"},
	{"7z\xbc\xaf", "a 7z archive: unpack it first"},
	{"Rar!\x1a", "a RAR archive: unpack it first"},
	{"\xfd7zXZ", "compressed with xz: unpack it first"},
	{"\x28\xb5\x2f\xfd", "compressed with zstd: unpack it first"},
	{"BZh91AY", "compressed with bzip2: unpack it first"},
}

var (
	startsJSON = regexp.MustCompile(`^\s*(\{\s*["}]|\[\s*[\[\]{])`)
	startsXML  = regexp.MustCompile(`^\s*<(\?xml|!|(\w+:)?gpx|kml|html|\w+\s+xmlns)`)
	// As when a file was pasted out of a chat or a manual.
	afterComment = regexp.MustCompile(`^\s*((//|#|\x60{3}).*\n\s*)+(\{\s*"|\[\s*\{|<\?xml|<gpx)`)
	// The OwnTracks Recorder writes a time and a topic before each message.
	recorderLine = regexp.MustCompile(`(?m)^\d{4}-\S+[ \t]+\S*[ \t]+\{.*"_type" *:`)
)

// read picks a reader by the file's content. The file starts with head.
func (s *source) read(r io.Reader, head []byte) error {
	for _, f := range otherFormats {
		if bytes.HasPrefix(head, []byte(f.start)) {
			return errors.New("the file is " + f.advice)
		}
	}
	if len(head) > 12 && string(head[8:12]) == ".FIT" {
		return errors.New("the file is a FIT activity: export it as GPX")
	}
	var decoder tidy
	start, text, err := peek(decoder.open(r, head), sniffSize)
	switch {
	case err != nil:
	case startsXML.Match(start):
		err = s.readGPX(text)
	case startsJSON.Match(start) && !isJSONLines(start):
		err = s.readJSON(text)
	case startsJSON.Match(start), recorderLine.Match(start):
		err = s.readJSONLines(newLines(text))
	case afterComment.Match(start):
		err = errors.New("the file has a comment or a code fence before its JSON or XML: remove it")
	default:
		err = s.readCSV(newLines(text))
	}
	if s.cohort && decoder.legacy > 0 {
		s.at = place{file: s.at.file, line: decoder.legacy}
		s.warn(flaw{"the text is not UTF-8, so names were read as Windows-1252; if they look wrong, save the file as UTF-8", ""})
	}
	return err
}

// isJSONLines reports whether the first line is a whole object, and more follows.
func isJSONLines(start []byte) bool {
	first, _, more := bytes.Cut(bytes.TrimSpace(start), []byte("\n"))
	return more && first[0] == '{' && json.Valid(first)
}
