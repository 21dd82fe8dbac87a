package exposure_test

import (
	"errors"
	"io"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/glassvault/glassvault/exposure"
)

const (
	header = "time,rpi,aem,rssi\n"
	rpi    = "00112233445566778899aabbccddeeff"
	clock  = "2024-03-01T09:30:00Z"
	row    = clock + "," + rpi + ",0a1b2c3d,-60\n"
)

var sighting = exposure.Sighting{
	Time: midnight.Add(570 * time.Minute), RSSI: -60,
	Advert: exposure.Advert{RPI: [16]byte([]byte(unhex(rpi))), AEM: [4]byte{0x0a, 0x1b, 0x2c, 0x3d}},
}

func readLog(file string, o exposure.LogOptions) ([]exposure.Sighting, string, error) {
	log, warnings, err := exposure.ReadLog(strings.NewReader(file), o)
	return log, strings.Join(warnings, "\n"), err
}

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(header + row + row) }

func TestLogsAsPeopleSaveThem(t *testing.T) {
	files := []string{
		edited(), row + row, "\n" + row + row, header + row + "\ufeff" + header + row,
		header + row + "rssi,aem,rpi,time\n-60,0a1b2c3d," + rpi + "," + clock,
		"\ufeff" + edited("\n", "\r\n"), edited("\n", "\r"), edited("\n", ",,\n,,,,,\n \n# a note\n"),
		edited(",", ";"), edited(",", "\t"), edited(",", "|"), edited(",", "  "), edited(",", " , "), "sep=;\n" + edited(",", ";", "-60", "-60,0"),
		"Scans from Ren\xe9e's \"phone\n\n" + edited(), `"` + strings.TrimSuffix(edited(",", `","`, "\n", "\"\n\""), `"`),
		edited("time,", "note,time,", clock, "\"two,\nlines\","+clock), edited("time,", "date,time,", clock, "Friday,"+clock),
		edited(header, "TIME,Rpi,AEM,RSSI\n"), edited(header, "Timestamp (UTC),Rolling Proximity Identifier,aem_hex,RSSI [dBm]\n"),
		edited(rpi, strings.ToUpper(rpi)), edited(rpi, "0x"+rpi), edited(rpi, "00112233-4455-6677-8899-aabbccddeeff"),
		edited("0a1b2c3d", "0A:1B:2C:3D"), edited("0a1b2c3d", "0a 1b 2c 3d"), edited("0a1b2c3d", "'0a1b2c3d"), edited("0a1b2c3d", `"=""0a1b2c3d"""`),
		edited("-60", "\u221260 dBm"), edited("-60", "-59.6"),
	}
	for _, at := range []string{
		"1709285400", "1709285400.0", "1709285400000", "1709285400000000", "1709285400000000000", "2024-03-01t09:30:00.000z",
		"2024-03-01T10:30:00+01:00", "2024-03-01 04:00:00-0530", "2024-03-01 09:30 UTC", "2024/3/1 10:30:00 GMT+01",
	} {
		files = append(files, edited(clock, at))
	}
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, mark := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			files = append(files, must(unicode.UTF16(order, mark).NewEncoder().String(edited(",", "\t", "\n", "\r\n"))))
		}
	}
	for _, file := range files {
		if log, warned, err := readLog(file, exposure.LogOptions{}); !reflect.DeepEqual(log, []exposure.Sighting{sighting, sighting}) || warned != "" {
			t.Errorf("%q gave %v, %q, %v", file, log, warned, err)
		}
	}
	for _, at := range []string{"1709285400.25", "1709285400250", "2024-03-01T09:30:00.25Z"} {
		if log, _, err := readLog(edited(clock, at), exposure.LogOptions{}); err != nil || log[0].Time.Sub(sighting.Time) != 250*time.Millisecond {
			t.Errorf("%s gave %v, %v", at, log, err)
		}
	}
}

func TestTimesWithoutAZone(t *testing.T) {
	file := edited(clock, "2024-03-01 09:30:00")
	if log, warned, _ := readLog(file, exposure.LogOptions{}); log[0] != sighting || !strings.Contains(warned, "taken as UTC") {
		t.Errorf("got %v and %q", log, warned)
	}
	log, warned, _ := readLog(file+row, exposure.LogOptions{Zone: time.FixedZone("", 3600)})
	if sighting.Time.Sub(log[0].Time) != time.Hour || log[2] != sighting || warned != "" {
		t.Errorf("got %v and %q", log, warned)
	}
}

func TestBadLogsAreRefusedByName(t *testing.T) {
	for file, says := range map[string]string{
		header:                                   "",
		" \n":                                    "empty",
		"PK\x03\x04\x14\x00":                     "workbook",
		`[{"time": 1}]`:                          "JSON",
		edited("rssi", "power"):                  "no line names the columns",
		edited("rssi", "rssi,RSSI"):              "each once",
		edited(clock, "01/03/2024 09:30"):        `line 2: the time "01/03/2024 09:30"`,
		edited(clock, "2024-02-30T09:30:00Z"):    "line 2: the time",
		edited(clock, "2024-03-01 09:30:00 PM"):  "line 2: the time",
		edited(clock, "2024-03-01 09:30:00 EST"): "line 2: the time",
		edited(clock, "2024-03-01"):              "line 2: the time",
		edited(clock, "1.70929E+09"):             "line 2: the time",
		edited(clock, "2848809"):                 "line 2: the time",
		edited(rpi, rpi[2:]):                     "is not 32 hex digits",
		edited("0a1b2c3d", "123456"):             "spreadsheet",
		edited("0a1b2c3d", "1.23E+57"):           "spreadsheet",
		edited("-60", "60"):                      `the rssi "60"`,
		edited("-60", "NaN"):                     `the rssi "NaN"`,
		edited("-60", "\x1b[2J"):                 `"\x1b[2J"`,
		edited("-60", ""):                        "line 2: the rssi",
		"title\n" + edited() + clock + ",0011":   "line 5: it has 2 of the 4 columns",
		header + row + `"` + row + row:           "line 3 has a quotation mark",
	} {
		_, _, err := readLog(file, exposure.LogOptions{})
		wantError(t, err, says)
	}
	endless := io.MultiReader(strings.NewReader(header), rand.NewChaCha8([32]byte{}))
	if _, _, err := exposure.ReadLog(endless, exposure.LogOptions{}); !errors.Is(err, exposure.ErrTooLarge) {
		t.Errorf("an endless file gave %v", err)
	}
}

func TestBadRowsCanBeSkipped(t *testing.T) {
	skip := exposure.LogOptions{SkipBadRows: true}
	if log, warned, _ := readLog(header+row+"oops\n"+row+clock, skip); len(log) != 2 || !strings.Contains(warned, "2 rows") || !strings.Contains(warned, "line 3") {
		t.Errorf("got %v and %q", log, warned)
	}
	_, _, err := readLog(edited("-60", "60"), skip) // with none left, there is nothing to check
	wantError(t, err, "line 2")
}

func FuzzLog(f *testing.F) {
	f.Add(edited())
	f.Add("sep=;\n" + edited(",", ";", clock, "1709285400,5"))
	f.Fuzz(func(t *testing.T, file string) {
		if log, _, err := readLog(file, exposure.LogOptions{SkipBadRows: true}); err == nil && check(log, keyOf(1)).Matched > 0 {
			t.Fatal("an identifier matched a key that never made it")
		}
	})
}
