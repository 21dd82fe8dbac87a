package exposure

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"
)

const (
	windowLength = 30 * time.Minute
	// scanGap is the longest pause between two sightings of one scan.
	scanGap = 25500 * time.Millisecond
	// A scan stands for the time since the key's last, up to longestScan.
	longestScan, firstScan = 5 * time.Minute, 2 * time.Minute
	maxWeight              = 1000
)

// Risk is how an authority scores time spent near a diagnosed person.
type Risk struct {
	// Thresholds are the highest attenuations, in dB, of the first three of four buckets.
	Thresholds [3]int
	// Weights are what a second in each bucket scores.
	Weights [4]float64
	// ReportWeights and OnsetWeights multiply a key's score, by its report type
	// and by its days since the onset of symptoms. One that is absent is 1.
	ReportWeights map[ReportType]float64
	OnsetWeights  map[int32]float64
	// Alert is the score in a day from which a person is warned.
	Alert float64
}

// DefaultRisk has the numbers of Google's sample app.
func DefaultRisk() Risk {
	return Risk{Thresholds: [3]int{30, 50, 60}, Weights: [4]float64{1.5, 1, 0.5, 0}, Alert: 2700}
}

// Validate names a number that makes no sense.
func (r Risk) Validate() error {
	if !slices.IsSorted(r.Thresholds[:]) || r.Thresholds[0] < 0 || r.Thresholds[2] > 255 {
		return fmt.Errorf("the thresholds %v must rise, from 0 to 255 dB", r.Thresholds)
	}
	for _, w := range slices.Concat(r.Weights[:], slices.Collect(maps.Values(r.ReportWeights)), slices.Collect(maps.Values(r.OnsetWeights))) {
		if math.IsNaN(w) || w < 0 || w > maxWeight {
			return fmt.Errorf("the weight %v is not from 0 to %d", w, maxWeight)
		}
	}
	if math.IsNaN(r.Alert) || r.Alert <= 0 || math.IsInf(r.Alert, 0) {
		return errors.New("the alert score must be a number above 0")
	}
	return nil
}

func (r Risk) weight(k *Key) float64 {
	weight := 1.0
	if w, ok := r.ReportWeights[k.Report]; ok {
		weight = w
	}
	if k.Onset != nil {
		if w, ok := r.OnsetWeights[*k.Onset]; ok {
			weight *= w
		}
	}
	return weight
}

// Report is the outcome of a Check.
type Report struct {
	// Alert says whether any day has one.
	Alert bool `json:"alert"`
	// Days lists, in order, the days with a believed sighting of a diagnosed person.
	Days []Day `json:"days"`
	// Matched counts those sightings. Replayed counts the ones that were left out
	// for their time, and Implausible for their transmit power.
	Matched     int `json:"matched"`
	Replayed    int `json:"replayed"`
	Implausible int `json:"implausible"`
	// Unbroken counts scans that lasted longer than any scan can stand for. They
	// come from a receiver that never pauses, whose scores are too low.
	Unbroken int `json:"unbroken_scans"`
}

// Day is the risk of one UTC day.
type Day struct {
	// Date is written as 2006-01-02.
	Date string `json:"date"`
	// Seconds is the time spent in each bucket, nearest first.
	Seconds [4]int  `json:"seconds"`
	Score   float64 `json:"score"`
	Alert   bool    `json:"alert"`
}

// Check matches a scan log against diagnosis keys, and scores each day. The
// order of neither matters. Of a key that is listed twice, the greater weight
// counts, unless either listing revokes it.
func Check(keys []Key, log []Sighting, risk Risk) (*Report, error) {
	if err := errors.Join(risk.Validate(), validate(keys)); err != nil {
		return nil, err
	}
	x, report, days := newIndex(log), &Report{Days: []Day{}}, map[string]Day{}
	byKey := map[string][]hit{}
	for _, h := range x.hits(keys) {
		byKey[string(h.key.Data)] = append(byKey[string(h.key.Data)], h)
	}
	for _, k := range keys {
		if k.Report == Revoked {
			delete(byKey, string(k.Data))
		}
	}
	// In a fixed order, since a sum of floats depends on it.
	for _, hits := range slices.SortedFunc(maps.Values(byKey), func(a, b []hit) int { return bytes.Compare(a[0].key.Data, b[0].key.Data) }) {
		weight := 0.0
		for _, h := range hits {
			weight = max(weight, risk.weight(h.key))
		}
		for _, s := range scansOf(x.contacts(hits, report)) {
			date := s.window.UTC().Format(time.DateOnly)
			bucket, _ := slices.BinarySearch(risk.Thresholds[:], s.attenuation())
			d := days[date]
			d.Seconds[bucket] += s.seconds
			d.Score += float64(s.seconds) * risk.Weights[bucket] * weight
			days[date] = d
			if s.last.Sub(s.first) > longestScan {
				report.Unbroken++
			}
		}
	}
	for _, date := range slices.Sorted(maps.Keys(days)) {
		d := days[date]
		d.Date, d.Score = date, math.Round(d.Score*1000)/1000 // or weights like 0.1 fall just short of an alert
		d.Alert = d.Score >= risk.Alert
		report.Days, report.Alert = append(report.Days, d), report.Alert || d.Alert
	}
	return report, nil
}

// scan is a run of sightings of one key.
type scan struct {
	window      time.Time // when its window began, which decides its day
	first, last time.Time
	seconds     int // that it stands for
	sum, count  int // of attenuations
}

// attenuation is the mean, rounded to nearest.
func (s scan) attenuation() int { return (2*s.sum + s.count) / (2 * s.count) }

func scansOf(contacts []contact) (scans []scan) {
	for i, c := range contacts {
		next := scan{window: c.time, first: c.time, seconds: int(firstScan.Seconds())}
		if i == 0 {
			scans = append(scans, next)
		} else if previous := scans[len(scans)-1]; c.time.Sub(previous.window) >= windowLength || c.time.Sub(previous.last) > scanGap {
			if c.time.Sub(previous.window) < windowLength {
				next.window = previous.window
			}
			next.seconds = int(min(c.time.Sub(previous.first), longestScan).Round(time.Second).Seconds())
			scans = append(scans, next)
		}
		s := &scans[len(scans)-1]
		s.last, s.sum, s.count = c.time, s.sum+c.attenuation, s.count+1
	}
	return scans
}
