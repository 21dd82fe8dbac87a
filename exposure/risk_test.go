package exposure_test

import (
	"crypto/aes"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/glassvault/glassvault/exposure"
)

const noon = 12 * time.Hour

// heard is what a key sent at one time after midnight, heard at another, so many dB down.
func heard(k exposure.Key, sent, at time.Duration, attenuation int) exposure.Sighting {
	return exposure.Sighting{Time: midnight.Add(at), Advert: must(k.Advert(midnight.Add(sent), -10)), RSSI: -10 - attenuation}
}

// meeting is a number of scans, five minutes apart.
func meeting(k exposure.Key, from time.Duration, scans, attenuation int) (log []exposure.Sighting) {
	for i := range time.Duration(scans) {
		log = append(log, heard(k, from+i*5*time.Minute, from+i*5*time.Minute, attenuation))
	}
	return log
}

func check(log []exposure.Sighting, keys ...exposure.Key) exposure.Report {
	return *must(exposure.Check(keys, log, exposure.DefaultRisk()))
}

func TestWhichSightingsAreBelieved(t *testing.T) {
	k := keyOf(1)
	at := func(delays ...time.Duration) (log []exposure.Sighting) {
		for _, d := range delays {
			log = append(log, heard(k, noon, noon+d, 40))
		}
		return log
	}
	powered := func(power int8) []exposure.Sighting { // the cipher is a stream, so bits can be flipped
		log := at(0)
		log[0].AEM[1] ^= byte(power ^ -10)
		return log
	}
	for name, c := range map[string]struct {
		log  []exposure.Sighting
		want [3]int // matched, replayed, implausible
	}{
		"a stranger":                {meeting(keyOf(2), noon, 3, 40), [3]int{}},
		"12 intervals early":        {at(-2 * time.Hour), [3]int{1, 0, 0}},
		"13 early":                  {at(-2*time.Hour - time.Second), [3]int{0, 1, 0}},
		"12 late":                   {at(130*time.Minute - time.Second), [3]int{1, 0, 0}},
		"13 late":                   {at(130 * time.Minute), [3]int{0, 1, 0}},
		"20 minutes on":             {at(20*time.Minute, 0, 20*time.Minute+time.Second), [3]int{2, 1, 0}},
		"too early to be the first": {at(-5*time.Hour, 0), [3]int{1, 1, 0}},
		"powers in range":           {append(powered(-50), powered(20)...), [3]int{2, 0, 0}},
		"powers out of range":       {append(powered(-51), powered(21)...), [3]int{0, 0, 2}},
	} {
		if r := check(c.log, k); [3]int{r.Matched, r.Replayed, r.Implausible} != c.want || (len(r.Days) > 0) != (r.Matched > 0) {
			t.Errorf("%s: got %+v, want %v", name, r, c.want)
		}
	}
	short := k
	short.Period = 73
	if r := check(meeting(k, noon, 4, 40), short); r.Matched != 2 {
		t.Errorf("%d sightings matched a key that ended after 2", r.Matched)
	}
}

func TestScores(t *testing.T) {
	k := keyOf(1)
	s := func(after time.Duration, attenuation int) exposure.Sighting {
		return heard(k, noon+after, noon+after, attenuation)
	}
	type log = []exposure.Sighting
	for name, c := range map[string]struct {
		log     log
		seconds [4]int
		score   float64
	}{
		"one scan":             {log{s(0, 30)}, [4]int{120, 0, 0, 0}, 180},
		"stronger than sent":   {log{s(0, -20), s(time.Second, 70)}, [4]int{0, 120, 0, 0}, 120},
		"each bucket's edges":  {log{s(0, 31), s(time.Minute, 50), s(2*time.Minute, 51), s(3*time.Minute, 60), s(4*time.Minute, 61)}, [4]int{0, 180, 120, 60}, 240},
		"a mean of 50.5":       {log{s(0, 40), s(25500*time.Millisecond, 61)}, [4]int{0, 0, 120, 0}, 60},
		"two scans":            {log{s(0, 40), s(26*time.Second, 61)}, [4]int{0, 120, 0, 26}, 120},
		"from scan to scan":    {log{s(0, 40), s(20*time.Second, 40), s(3*time.Minute, 40)}, [4]int{0, 300, 0, 0}, 300},
		"at most five minutes": {log{s(0, 40), s(time.Hour, 40)}, [4]int{0, 420, 0, 0}, 420},
		"just short":           {meeting(k, noon, 9, 40), [4]int{0, 2520, 0, 0}, 2520},
		"just enough":          {append(meeting(k, noon, 9, 40), s(43*time.Minute, 40)), [4]int{0, 2700, 0, 0}, 2700},
		"two people add up":    {append(meeting(k, noon, 4, 20), meeting(keyOf(2), noon, 5, 40)...), [4]int{1020, 1320, 0, 0}, 2850},
	} {
		want := []exposure.Day{{Date: "2024-03-01", Seconds: c.seconds, Score: c.score, Alert: c.score >= 2700}}
		if r := check(c.log, k, keyOf(2)); !reflect.DeepEqual(r.Days, want) || r.Alert != want[0].Alert || r.Unbroken > 0 {
			t.Errorf("%s: got %+v, want %+v", name, r, want)
		}
	}

	var unbroken log
	for i := range time.Duration(60) {
		unbroken = append(unbroken, s(i*10*time.Second, 40))
	}
	if r := check(unbroken, k); r.Unbroken != 1 {
		t.Errorf("ten minutes without a pause give %+v", r)
	}
}

func TestAWindowCountsForTheDayOnWhichItBegan(t *testing.T) {
	k := keyOf(1)
	k.Start += 72
	r := check(meeting(k, 24*time.Hour-10*time.Minute, 8, 40), k)
	if len(r.Days) != 2 || r.Days[0].Score != 120+5*300 || r.Days[1].Score != 2*300 || r.Days[1].Date != "2024-03-02" {
		t.Errorf("got %+v", r)
	}
}

func TestTheAuthorityChoosesTheNumbers(t *testing.T) {
	k, log := keyOf(1), meeting(keyOf(1), noon, 2, 55)
	k.Report, k.Onset = exposure.SelfReport, new(int32(0))
	risk := exposure.Risk{
		Thresholds: [3]int{55, 63, 70}, Weights: [4]float64{2, 1, 0, 0}, Alert: 58.8,
		ReportWeights: map[exposure.ReportType]float64{exposure.SelfReport: 0.1}, OnsetWeights: map[int32]float64{0: 0.7},
	}
	if r := must(exposure.Check([]exposure.Key{k}, log, risk)); r.Days[0].Score != 58.8 || !r.Alert {
		t.Errorf("got %+v", r)
	}
	if r := must(exposure.Check([]exposure.Key{k, keyOf(1)}, log, risk)); r.Days[0].Score != 840 {
		t.Errorf("a key that was confirmed later gives %+v", r)
	}
	for says, spoil := range map[string]func(*exposure.Risk){
		"must rise":  func(r *exposure.Risk) { r.Thresholds[0] = 55 },
		"weight NaN": func(r *exposure.Risk) { r.Weights[3] = math.NaN() },
		"weight -1":  func(r *exposure.Risk) { r.OnsetWeights = map[int32]float64{3: -1} },
		"above 0":    func(r *exposure.Risk) { r.Alert = 0 },
	} {
		risk := exposure.DefaultRisk()
		spoil(&risk)
		_, err := exposure.Check(nil, nil, risk)
		wantError(t, err, says)
	}
}

func TestRepeatedAndRevokedKeys(t *testing.T) {
	k, log := keyOf(1), meeting(keyOf(1), noon, 12, 40)
	moved, revoked := k, k
	moved.Start, revoked.Report = k.Start-144, exposure.Revoked
	// Whoever hands in a published key again can neither double its score nor mask it.
	if got, want := check(log, moved, k, k), check(log, k); !reflect.DeepEqual(got, want) || !want.Alert {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if r := check(log, k, revoked); r.Matched > 0 {
		t.Errorf("a revoked key gives %+v", r)
	}
}

// crowd returns keys over a fortnight, and a log in which one sighting in ten is of them.
func crowd(keys, sightings int) (all []exposure.Key, log []exposure.Sighting) {
	source := rand.NewChaCha8([32]byte{})
	random := rand.New(source)
	for i := range keys {
		k := keyOf(0)
		k.Start += exposure.Interval(i % 14 * 144)
		must(source.Read(k.Data))
		all = append(all, k)
	}
	for i := range sightings {
		k := all[random.IntN(min(keys, 100))]
		at := k.Start.Time().Add(time.Duration(random.Int64N(int64(3 * time.Hour))))
		s := exposure.Sighting{Time: at, Advert: must(k.Advert(at, 0)), RSSI: -20 - random.IntN(50)}
		if i%10 != 0 {
			must(source.Read(s.RPI[:]))
		}
		log = append(log, s)
	}
	return all, log
}

func TestOrderNeverMatters(t *testing.T) {
	keys, log := crowd(301, 5000)
	want := check(log, keys...)
	slices.Reverse(keys)
	slices.Reverse(log)
	if got := check(log, keys...); !reflect.DeepEqual(got, want) || got.Matched != 500 || len(got.Days) != 14 {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

// BenchmarkCheck also reports its time as a multiple of the least that one
// processor could take: an AES block for each identifier.
func BenchmarkCheck(b *testing.B) {
	keys, log := crowd(100_000, 10_000)
	block, start := must(aes.NewCipher(keys[0].Data)), time.Now()
	in, out := make([]byte, 16), make([]byte, 16)
	for range 144 * len(keys) {
		block.Encrypt(out, in)
	}
	baseline := time.Since(start)
	for b.Loop() {
		if r := check(log, keys...); r.Matched != 1000 {
			b.Fatalf("%d sightings matched", r.Matched)
		}
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/float64(baseline), "x-bare-AES")
}
