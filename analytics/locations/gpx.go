package locations

import (
	"bufio"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

var emptySegment = flaw{"the segment is empty", ""}

// Other XML that people might take for readable, by its root.
var otherXML = map[string]string{
	"kml":                    "KML: export the locations as GPX",
	"trainingcenterdatabase": "TCX: export the locations as GPX",
	"html":                   "a web page: " + whatIsRead,
	"workbook":               officeFile,
}

// A gpxReader takes the points of tracks, routes and waypoints. It goes by local
// names, so GPX 1.0, 1.1 and files with no namespace are read alike.
type gpxReader struct {
	*source
	open       []string // elements that have begun and not ended
	pointDepth int      // the length of open at the point in hand, or 0
	// The point in hand.
	lat, lon, time, accuracy string
	text                     []byte // of the innermost element
	entriesBefore            int    // the segment in hand
}

func (s *source) readGPX(text *bufio.Reader) error {
	input := &xmlInput{Reader: text}
	decoder := xml.NewDecoder(input)
	decoder.Strict = false // apps leave & unescaped in the names of places
	// The text is UTF-8 by now, whatever the file declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	g := gpxReader{source: s}
	for s.err == nil {
		input.token = 0
		line, _ := decoder.InputPos()
		token, err := decoder.RawToken()
		syntax, isSyntax := errors.AsType[*xml.SyntaxError](err)
		switch {
		case err == nil:
			err = g.token(token, line)
		case errors.Is(err, io.EOF) && len(g.open) == 0 && s.format != "":
			return nil
		case errors.Is(err, io.EOF), isSyntax && strings.HasPrefix(syntax.Msg, "unexpected EOF"):
			err = errCutShort
		case isSyntax:
			err = fmt.Errorf("the XML is damaged (%s): mend it, or export it again", quote(syntax.Msg))
		}
		if err != nil {
			return fmt.Errorf("line %d: %w", line, err)
		}
	}
	return nil
}

func (g *gpxReader) token(token xml.Token, line int) error {
	switch t := token.(type) {
	case xml.StartElement:
		return g.start(t, line)
	case xml.EndElement:
		return g.end(strings.ToLower(t.Name.Local), line)
	case xml.CharData:
		if g.pointDepth > 0 && len(g.text) < maxToken {
			g.text = append(g.text, t...)
		}
	}
	return nil
}

func (g *gpxReader) start(t xml.StartElement, line int) error {
	name := strings.ToLower(t.Name.Local)
	g.open, g.text = append(g.open, name), g.text[:0]
	switch {
	case len(g.open) > maxDepth:
		return errTooDeep
	case len(g.open) == 1 && name != "gpx":
		return errors.New("the file is " + cmp.Or(otherXML[name], "XML, but not GPX: "+whatIsRead))
	case len(g.open) == 1:
		g.recognise(gpxFormat)
	case name == "trkseg":
		g.entriesBefore = g.entries
	case g.pointDepth == 0 && (name == "trkpt" || name == "wpt" || name == "rtept"):
		g.next(line)
		g.pointDepth, g.lat, g.lon, g.time, g.accuracy = len(g.open), attribute(t, "lat"), attribute(t, "lon"), "", ""
	}
	return nil
}

func (g *gpxReader) end(name string, line int) error {
	depth := len(g.open)
	if depth == 0 || g.open[depth-1] != name {
		return fmt.Errorf("the XML is damaged (%s ends out of turn): mend it, or export it again", quote(name))
	}
	g.open = g.open[:depth-1]
	switch {
	case depth == g.pointDepth:
		position, bad := parsePosition(g.lat, g.lon)
		e := g.entry(g.time, position, bad)
		e.accuracy, g.pointDepth = parseAccuracy(g.accuracy), 0
		g.add(e)
	case name == "trkseg" && g.entries == g.entriesBefore:
		g.next(line)
		g.skip(emptySegment)
	case name == "time" && depth == g.pointDepth+1:
		g.time = strings.TrimSpace(string(g.text))
	case slices.Contains(accuracyNames, strings.ReplaceAll(name, "_", "")): // an extension: hdop is not a distance
		g.accuracy = strings.TrimSpace(string(g.text))
	}
	return nil
}

func attribute(t xml.StartElement, name string) string {
	for _, a := range t.Attr {
		if strings.EqualFold(a.Name.Local, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// xmlInput stops the decoder, which would hold a token of any size. It also
// blanks control characters, for which the decoder would refuse a whole file.
type xmlInput struct {
	*bufio.Reader
	token int // bytes read for the token in hand
}

func (x *xmlInput) ReadByte() (byte, error) {
	if x.token++; x.token > maxToken {
		return 0, errors.New("a tag, text or comment is longer than 1 MiB, which none in an export is")
	}
	c, err := x.Reader.ReadByte()
	if c < ' ' && c != '\n' {
		c = ' '
	}
	return c, err
}
