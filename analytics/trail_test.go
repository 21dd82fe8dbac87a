package analytics

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
)

var june15 = time.Date(2024, 6, 15, 0, 0, 0, 0, time.UTC)

// stay is a trail that visits the positions in the first hours of 15 June.
func stay(positions ...Position) Trail {
	t := Trail{FirstDay: june15, Days: 1}
	for i, p := range positions {
		t.Hours = append(t.Hours, Hour{june15.Add(time.Duration(i) * time.Hour), p})
	}
	return t
}

func encode(t testing.TB, trail Trail) []byte {
	t.Helper()
	b, err := trail.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func TestTrailEncodesAsDocumented(t *testing.T) {
	trail := stay(Position{515_000_000, -1_250_000})
	b := encode(t, trail)
	want := "01" + "00004db1" + "0001" + "1eb246c0ffeced30" + strings.Repeat("8000000080000000", 23)
	if got := hex.EncodeToString(b); got != want {
		t.Errorf("got %s", got)
	}
	var back Trail
	if err := back.UnmarshalBinary(b); err != nil || !reflect.DeepEqual(back, trail) {
		t.Errorf("came back as %+v, %v", back, err)
	}
}

func TestTrailSizeDependsOnDaysAlone(t *testing.T) {
	empty, busy := encode(t, stay()), encode(t, stay(slices.Repeat([]Position{{1, 2}}, 24)...))
	if len(empty) != len(busy) {
		t.Errorf("%d bytes when empty, %d when full", len(empty), len(busy))
	}
	if n := len(encode(t, Trail{FirstDay: june15, Days: MaxDays})); n > 65_000 {
		t.Errorf("the longest trail has %d bytes", n)
	}
}

func TestMarshalRefusesMalformedTrails(t *testing.T) {
	for name, spoil := range map[string]func(*Trail){
		"no days":         func(t *Trail) { t.Days = 0 },
		"too many days":   func(t *Trail) { t.Days = MaxDays + 1 },
		"not midnight":    func(t *Trail) { t.FirstDay = june15.Add(-time.Hour) },
		"repeated hour":   func(t *Trail) { t.Hours[1].Time = june15 },
		"out of order":    func(t *Trail) { slices.Reverse(t.Hours) },
		"not on the hour": func(t *Trail) { t.Hours[1].Time = june15.Add(90 * time.Minute) },
		"after the end":   func(t *Trail) { t.Hours[1].Time = june15.AddDate(0, 0, 1) },
		"off the Earth":   func(t *Trail) { t.Hours[1].Lat = 900_000_001 },
	} {
		trail := stay(Position{1, 1}, Position{2, 2})
		spoil(&trail)
		if _, err := trail.MarshalBinary(); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func malformedRecords(t testing.TB) map[string][]byte {
	good := encode(t, stay(Position{1, 1}))
	patch := func(at int, b ...byte) []byte { return slices.Replace(slices.Clone(good), at, at+len(b), b...) }
	return map[string][]byte{
		"empty":         nil,
		"cut short":     good[:len(good)-1],
		"extra byte":    append(slices.Clone(good), 0),
		"other version": patch(0, 2),
		"far future":    patch(1, 0x7f),
		"far past":      patch(1, 0x80),
		"no days":       patch(5, 0, 0)[:headerSize],
		"days disagree": patch(5, 0, 2),
		"off the Earth": patch(7, 0x7f),
		"half unknown":  patch(7, 0x80, 0, 0, 0),
	}
}

func TestUnmarshalRefusesMalformedRecords(t *testing.T) {
	for name, b := range malformedRecords(t) {
		if err := new(Trail).UnmarshalBinary(b); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func TestHourJSONIsExact(t *testing.T) {
	hour := Hour{june15, Position{-1, 1_799_999_999}}
	b, err := json.Marshal(hour)
	if want := `{"time":"2024-06-15T00:00:00Z","lat":-0.0000001,"lon":179.9999999}`; err != nil || string(b) != want {
		t.Fatalf("got %s, %v", b, err)
	}
	var back Hour
	if err := json.Unmarshal(b, &back); err != nil || back != hour {
		t.Errorf("came back as %+v, %v", back, err)
	}
}

func FuzzRecord(f *testing.F) {
	f.Add(encode(f, stay(Position{1, 1}, Position{-900_000_000, 1_800_000_000})))
	for _, b := range malformedRecords(f) {
		f.Add(b)
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var trail Trail
		if trail.UnmarshalBinary(b) == nil && !bytes.Equal(encode(t, trail), b) {
			t.Error("an accepted record encodes to other bytes")
		}
		h, _ := run(t, "bbox=-180,-90,180,90 until=2024-06-15 days=1 q=1 cell_min=1", b)
		if h.People > 1 || h.OtherHours+cellHours(h) != int64(h.People)*24 {
			t.Errorf("one record gave %+v", h)
		}
	})
}
