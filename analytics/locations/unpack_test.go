package locations

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func gzipped(file string) string {
	var b bytes.Buffer
	w := must(gzip.NewWriterLevel(&b, gzip.BestSpeed))
	must(io.WriteString(w, file))
	check(w.Close())
	return b.String()
}

// zipped and tarred take a name and then its content, for each file.
func zipped(files ...string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	for f := range slices.Chunk(files, 2) {
		must(io.WriteString(must(w.Create(f[0])), f[1]))
	}
	check(w.Close())
	return b.String()
}

func tarred(files ...string) string {
	var b bytes.Buffer
	w := tar.NewWriter(&b)
	for f := range slices.Chunk(files, 2) {
		check(w.WriteHeader(&tar.Header{Name: f[0], Size: int64(len(f[1]))}))
		must(io.WriteString(w, f[1]))
	}
	check(w.Close())
	return b.String()
}

// rawZip holds one file whose header says what the test wants.
func rawZip(h zip.FileHeader, content string) string {
	var b bytes.Buffer
	w := zip.NewWriter(&b)
	h.Name, h.CompressedSize64, h.UncompressedSize64 = "a", uint64(len(content)), uint64(len(content))
	must(io.WriteString(must(w.CreateRaw(&h)), content))
	check(w.Close())
	return b.String()
}

type openFile struct{ *strings.Reader }

func (openFile) Close() error { return nil }

// readFiles names the files "a", "b" and so on.
func readFiles(files ...string) (string, Report, error) {
	trail, report, err := ReadFiles(strings.Split("abcdef"[:len(files)], ""), func(name string) (io.ReadCloser, error) {
		return openFile{strings.NewReader(files[name[0]-'a'])}, nil
	}, options())
	return describe(trail), report, err
}

var (
	elsewhere = "time,lat,lon\n2024-06-16T10:00:00Z,9,9\n"
	takeout   = []string{
		"Takeout/", "",
		"Takeout/archive_browser.html", "<html><body>Your export</body></html>",
		"Takeout/Drive/a friend's walk.csv", elsewhere,
		"Takeout/Drive/backup.gz", "\x1f\x8b damaged",
		"Takeout/Drive/deep.json", strings.Repeat("[", 1000),
		"Takeout/Google Fotos/1.jpg", "\xff\xd8\xff\xe0\x00\x10JFIF\x00",
		"Takeout/Google Fotos/1.jpg.json", `{"photoTakenTime": {"timestamp": "1718532000"}, "geoData": {"latitude": 9, "longitude": 9}}`,
		"Takeout/Maps/Gespeicherte Orte.json", `{"features": [{"geometry": {"type": "Point", "coordinates": [9, 9]}, "properties": {"date": 1718532000}}]}`,
		"Takeout/Standortverlauf/Einstellungen.json", `{"createdTime": "2024-06-16T10:00:00Z", "deviceSettings": [{"deviceTag": 1}]}`,
		"Takeout/Standortverlauf/Semantic/2024_MAY.json", `{"timelineObjects": []}`,
		"Takeout/Standortverlauf/Semantic/2024_JUNE.json", fmt.Sprintf(stays[0], "2024-06-15T10:45:00Z", "2024-06-15T12:00:00Z"),
		"Takeout/Standortverlauf/Aufzeichnungen.json", exports["Records"].file,
	}
)

func TestATakeoutGivesOnlyItsLocationHistory(t *testing.T) {
	for _, parts := range [][]string{
		{zipped(takeout...)},
		{gzipped(tarred(takeout[2:]...))},
		{zipped(takeout[:18]...), zipped(takeout[18:]...)},
	} {
		// In each hour the later of the stay and the record wins.
		got, report, err := readFiles(parts...)
		if err != nil || got != "15/10 1,2; 15/11 -33.9,-70.6; 15/12 1,2" || report.Fixes != 4 || report.Skipped != 0 || len(report.Sources) != 3 ||
			len(report.Warnings) != 1 || !warns(report, `passed over 2 files, starting with a: "Takeout/Drive/a friend's walk.csv": it is not Google's`) {
			t.Errorf("got %q, %+v, %v", got, report, err)
		}
	}
}

func TestAnyOtherArchiveGivesAllItsLocationFiles(t *testing.T) {
	got, report, err := readFiles(zipped("__MACOSX/._a", "\x00\x05", "notes\x1b", "when,where\n", "a", elsewhere, "b.gz", gzipped(exports["GPX 1.1"].file)))
	if err != nil || got != plainRead+"; 16/10 9,9" || len(report.Warnings) != 1 || !warns(report, `1 file, starting with a: "notes\x1b": line 1 ("when,where") has no column`) {
		t.Errorf("got %q, %+v, %v", got, report, err)
	}
}

func TestSeveralFilesMakeOneTrailInAnyOrder(t *testing.T) {
	// Each file settles its own order of day and month.
	files := []string{
		exports["Records"].file, "device,time,lat,lon\nwatch,13/06/2024 10:00Z,1,1\nwatch,05/06/2024 10:00Z,2,2",
		"device,time,lat,lon\nphone,06/14/2024 10:00Z,3,3\nphone,06/07/2024 10:00Z,4,4\nphone,,1,1",
	}
	for range 2 {
		got, report, err := readFiles(files...)
		if err != nil || got != "05/10 2,2; 07/10 4,4; 13/10 1,1; 14/10 3,3; "+plainRead || report.Fixes != 6 || !warns(report, ": skipped line 4: the time is missing") {
			t.Errorf("got %q, %+v, %v", got, report, err)
		}
		slices.Reverse(files)
	}
}

var refusedFiles = []struct {
	files []string
	want  string
}{
	{nil, "at least one"},
	{[]string{plain, "time,lat,lon\n1718447400,0,0"}, "b: the file has no usable position: line 2: the position is exactly 0,0"},
	{[]string{"user,time,lat,lon\nx,1718447400,1,1", "User,time,lat,lon\ny,1718447400,1,1"}, `b: the files hold several people ("x" and "y")`},
	{[]string{zipped("1", "user,time,lat,lon\nx,1718447400,1,1", "2", "user,time,lat,lon\ny,1718447400,1,1")}, "several people"},
	{[]string{zipped(takeout[:18]...)}, "a: the Takeout holds no location history"},
	{[]string{zipped()}, "holds no location file"},
	{[]string{zipped("inner.zip", zipped("a", plain))}, "a zip inside another archive"},
	{[]string{zipped("[Content_Types].xml", "<Types/>")}, "Excel (xlsx)"},
	{[]string{zipped("good", plain, "Takeout/Records.json", exports["Records"].file[:300])}, `a: "Takeout/Records.json": line 4: the file ends in the middle`},
	{[]string{zipped("good", plain, "bad.gz", gzipped(plain)[:30])}, `a: "bad.gz": the archive is damaged`},
	{[]string{rawZip(zip.FileHeader{CRC32: 1}, plain)}, "checksum error"},
	{[]string{rawZip(zip.FileHeader{Flags: 1}, plain)}, "has a password"},
	{[]string{rawZip(zip.FileHeader{Method: 9}, plain)}, "other than Deflate"},
	{[]string{gzipped(gzipped(gzipped(gzipped(plain))))}, "packed more than 3 times"},
}

func TestUnusableSetsOfFilesAreRefused(t *testing.T) {
	for _, c := range refusedFiles {
		if _, _, err := readFiles(c.files...); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
	if _, _, err := ReadTrail(iotest.HalfReader(strings.NewReader(zipped("a", plain))), options()); err == nil || !strings.Contains(err.Error(), "pipe") {
		t.Errorf("a zip in a stream gave %v", err)
	}
}

func TestACohortIsReadHoweverSaved(t *testing.T) {
	const file = "Visits\n\nLänge;Breite;Datum;Uhrzeit (UTC);Benutzer\n2,5;1,5;15.06.2024;10:30;a\n4;3;05.06.2024;10:30;b\n"
	for how, save := range savings {
		cohort, report, err := ReadCohort(strings.NewReader(save(file)), options())
		if err != nil || len(cohort.People) != 2 || describe(cohort.People[0].Trail) != "15/10 1.5,2.5" || describe(cohort.People[1].Trail) != "05/10 3,4" {
			t.Errorf("%s: got %+v, %+v, %v", how, cohort, report, err)
		}
	}
}
