package locations

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	sniffSize = 512
	maxRow    = 1 << 20 // bytes in a line, or in a row that spans lines
)

type format struct {
	start  *regexp.Regexp
	advice string
}

// Formats are recognised by content, since a reader has no file name to go by.
var otherFormats = []format{
	{regexp.MustCompile(`(?s)^PK\x03\x04.*(\[Content_Types\]|xl/|_rels/|docProps/|opendocument)`), "an Excel (xlsx) or other office file: save it as CSV"},
	{regexp.MustCompile(`^PK(\x03\x04|\x05\x06)`), "a zip archive or an xlsx workbook: unpack it, or save it as CSV"},
	{regexp.MustCompile(`^\x1f\x8b`), "compressed with gzip: unpack it first"},
	{regexp.MustCompile(`^\xd0\xcf\x11\xe0`), "an Excel (xls) or other office file: save it as CSV"},
	{regexp.MustCompile(`^%PDF-`), "a PDF: export the locations as CSV"},
	{regexp.MustCompile(`^SQLite format`), "an SQLite database: export the locations as CSV"},
	{regexp.MustCompile(`^\s*(\{\s*["}]|\[\s*[\[\]{])`), "JSON: export the locations as CSV"},
	{regexp.MustCompile(`^\s*<(\?xml|!|gpx|kml|html|\w+ xmlns)`), "XML, such as GPX or KML: export the locations as CSV"},
	{regexp.MustCompile(`^\d{4}-\S+\t[^\t]*\t\{`), "an OwnTracks log: export the locations as CSV"},
}

// refuseOthers names the format of a file that is not a table.
func refuseOthers(head []byte) error {
	// As Latin-1, each byte is one character to the patterns.
	text, err := charmap.ISO8859_1.NewDecoder().Bytes(bytes.TrimPrefix(head, []byte("\ufeff")))
	if err != nil {
		return err
	}
	for _, f := range otherFormats {
		if f.start.Match(text) {
			return errors.New("only CSV is read, and this file is " + f.advice)
		}
	}
	return nil
}

// openText returns the lines of a file, in whichever encoding it has.
func openText(r io.Reader) (*lines, error) {
	head, r, err := peek(r)
	if err != nil {
		return nil, err
	}
	if err := refuseOthers(head); err != nil {
		return nil, err
	}
	if wide := wideEncoding(head); wide != nil {
		if head, r, err = peek(wide.NewDecoder().Reader(r)); err != nil {
			return nil, err
		}
		if err := refuseOthers(head); err != nil {
			return nil, err
		}
	}
	scanner := bufio.NewScanner(r)
	scanner.Buffer(nil, maxRow)
	scanner.Split(splitLines)
	return &lines{scanner: scanner}, nil
}

func peek(r io.Reader) ([]byte, io.Reader, error) {
	buffered := bufio.NewReader(r)
	head, err := buffered.Peek(sniffSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, nil, fmt.Errorf("reading the file: %w", err)
	}
	return head, buffered, nil
}

// wideEncoding recognises UTF-16 and UTF-32. Without a byte-order mark, UTF-16
// shows in the zero bytes that go with digits and separators.
func wideEncoding(head []byte) encoding.Encoding {
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	starts := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	mostly := func(a, b int) bool { return a > len(head)/8 && a > 4*b }
	switch {
	case starts("\xff\xfe\x00\x00"), starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.UseBOM)
	case starts("\xff\xfe"), starts("\xfe\xff"), mostly(zeros[1], zeros[0]):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case mostly(zeros[0], zeros[1]):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	}
	return nil
}

// lines yields UTF-8 lines and counts them.
type lines struct {
	scanner *bufio.Scanner
	number  int
	legacy  int // the first line that was not UTF-8
}

// next returns io.EOF after the last line.
func (l *lines) next() (string, error) {
	more := l.scanner.Scan()
	// Checked first, because the scanner hands over a line that a failed read cut short.
	switch err := l.scanner.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return "", fmt.Errorf("line %d is longer than 1 MiB: give a CSV file with one position on each line", l.number+1)
	case err != nil:
		return "", fmt.Errorf("reading the file after line %d: %w", l.number, err)
	case !more:
		return "", io.EOF
	}
	l.number++
	line := strings.TrimLeft(l.scanner.Text(), "\ufeff")
	if utf8.ValidString(line) {
		return line, nil
	}
	if l.legacy == 0 {
		l.legacy = l.number
	}
	return decodeLegacy(line), nil
}

// decodeLegacy reads Windows-1252. Times and numbers are the same in other code
// pages, and each byte keeps a character of its own, so different names stay different.
func decodeLegacy(line string) string {
	var s strings.Builder
	for _, b := range []byte(line) {
		r := charmap.Windows1252.DecodeByte(b)
		if r == utf8.RuneError {
			r = 0x100 + rune(b)
		}
		s.WriteRune(r)
	}
	return s.String()
}

// splitLines ends a line at LF, CRLF or CR.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}
