package analytics

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/glassvault/glassvault/analytics/internal/degrees"
)

// MaxDays is the longest trail or heatmap window: the most that encodes in 65,000 bytes.
const MaxDays = 338

const (
	trailVersion = 1
	headerSize   = 7 // version, first day, days
	slotSize     = 8

	hourSeconds = 3600
	daySeconds  = 24 * hourSeconds

	// The years 1 to 9999, which RFC 3339 can write, in days since 1970.
	minDay, maxDay = -719162, 2932896
)

// unknown fills the slot of an hour without a position.
var unknown = Position{math.MinInt32, math.MinInt32}

// A Position is a latitude and longitude in units of 1e-7 degrees.
type Position struct{ Lat, Lon int32 }

func (p Position) valid() bool {
	return -degrees.MaxLat <= p.Lat && p.Lat <= degrees.MaxLat &&
		-degrees.MaxLon <= p.Lon && p.Lon <= degrees.MaxLon
}

// An Hour is where someone was during the UTC hour that starts at Time.
type Hour struct {
	Time time.Time
	Position
}

type hourJSON struct {
	Time time.Time   `json:"time"`
	Lat  json.Number `json:"lat"`
	Lon  json.Number `json:"lon"`
}

// MarshalJSON writes an RFC 3339 time and exact decimal degrees.
func (h Hour) MarshalJSON() ([]byte, error) {
	return json.Marshal(hourJSON{h.Time.UTC(), json.Number(degrees.Format(h.Lat)), json.Number(degrees.Format(h.Lon))})
}

// UnmarshalJSON reads what MarshalJSON writes.
func (h *Hour) UnmarshalJSON(b []byte) error {
	var j hourJSON
	if err := json.Unmarshal(b, &j); err != nil {
		return err
	}
	lat, latOK := degrees.Parse(string(j.Lat), degrees.MaxLat)
	lon, lonOK := degrees.Parse(string(j.Lon), degrees.MaxLon)
	if !latOK || !lonOK {
		return errors.New("an hour needs lat between -90 and 90, and lon between -180 and 180")
	}
	*h = Hour{j.Time, Position{lat, lon}}
	return nil
}

// A Trail is one position, or none, for each UTC hour of some consecutive days.
type Trail struct {
	FirstDay time.Time // midnight UTC
	Days     int
	Hours    []Hour // the known hours, in order
}

// MarshalBinary encodes the trail as a location record. The size depends on Days
// alone, so a ciphertext's length says nothing about how many hours are known.
func (t Trail) MarshalBinary() ([]byte, error) {
	start := t.FirstDay.Unix()
	if start%daySeconds != 0 || t.FirstDay.Nanosecond() != 0 {
		return nil, errors.New("a trail must start at midnight UTC")
	}
	if err := checkWindow(start/daySeconds, t.Days); err != nil {
		return nil, err
	}
	b := make([]byte, 0, headerSize+t.Days*24*slotSize)
	b = append(b, trailVersion)
	b = binary.BigEndian.AppendUint32(b, uint32(start/daySeconds))
	b = binary.BigEndian.AppendUint16(b, uint16(t.Days))
	rest := t.Hours
	for slot := range t.Days * 24 {
		p := unknown
		if len(rest) > 0 && rest[0].Time.Equal(slotTime(start, slot)) && rest[0].valid() {
			p, rest = rest[0].Position, rest[1:]
		}
		b = binary.BigEndian.AppendUint32(b, uint32(p.Lat))
		b = binary.BigEndian.AppendUint32(b, uint32(p.Lon))
	}
	if len(rest) > 0 {
		return nil, fmt.Errorf("entry %d of the trail is out of order, outside its days, not on the hour or not on Earth",
			len(t.Hours)-len(rest))
	}
	return b, nil
}

// UnmarshalBinary accepts only what MarshalBinary can write. Its errors quote no position.
func (t *Trail) UnmarshalBinary(b []byte) error {
	firstDay, slots, err := splitTrail(b)
	if err != nil {
		return err
	}
	start, days := firstDay*daySeconds, len(slots)/(24*slotSize)
	var hours []Hour
	for slot := range days * 24 {
		p := slotPosition(slots[slot*slotSize:])
		if p == unknown {
			continue
		}
		if !p.valid() {
			return errors.New("a position in the trail is not on Earth")
		}
		hours = append(hours, Hour{slotTime(start, slot), p})
	}
	*t = Trail{FirstDay: slotTime(start, 0), Days: days, Hours: hours}
	return nil
}

// splitTrail checks all of a record but its positions.
func splitTrail(b []byte) (firstDay int64, slots []byte, err error) {
	if len(b) < headerSize || b[0] != trailVersion {
		return 0, nil, fmt.Errorf("not a trail of version %d", trailVersion)
	}
	firstDay = int64(int32(binary.BigEndian.Uint32(b[1:])))
	days := int(binary.BigEndian.Uint16(b[5:]))
	if err := checkWindow(firstDay, days); err != nil {
		return 0, nil, err
	}
	if want := headerSize + days*24*slotSize; len(b) != want {
		return 0, nil, fmt.Errorf("a trail of %d days has %d bytes, not %d", days, want, len(b))
	}
	return firstDay, b[headerSize:], nil
}

func slotPosition(slot []byte) Position {
	both := binary.BigEndian.Uint64(slot)
	return Position{int32(both >> 32), int32(both)}
}

func slotTime(start int64, slot int) time.Time {
	return time.Unix(start+int64(slot)*hourSeconds, 0).UTC()
}

func checkWindow(firstDay int64, days int) error {
	if days < 1 || days > MaxDays {
		return fmt.Errorf("a window has 1 to %d days, not %d", MaxDays, days)
	}
	if firstDay < minDay || firstDay+int64(days)-1 > maxDay {
		return errors.New("a window must lie in the years 1 to 9999")
	}
	return nil
}
