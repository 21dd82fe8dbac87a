package exposure

import (
	"cmp"
	"encoding/binary"
	"runtime"
	"slices"
	"sync"
	"time"
)

const (
	// drift is how many intervals two devices' clocks may differ by.
	drift = 12
	// replayAfter is how long after its first sighting an identifier is believed.
	replayAfter = 20 * time.Minute
	filterBits  = 1 << 21
)

// Sighting is one advert that a device heard.
type Sighting struct {
	Time time.Time
	Advert
	// RSSI is the strength of the signal, in dBm.
	RSSI int
}

// index finds sightings by their identifier. Nearly every look-up misses, so a
// table of bits that fits in the processor's cache answers first.
type index struct {
	filter [filterBits / 8]byte
	byRPI  map[[16]byte][]Sighting // in order of time
}

func newIndex(log []Sighting) *index {
	x := &index{byRPI: map[[16]byte][]Sighting{}}
	for _, s := range slices.SortedFunc(slices.Values(log), func(a, b Sighting) int { return a.Time.Compare(b.Time) }) {
		cell, bit := x.bit(&s.RPI)
		*cell |= bit
		x.byRPI[s.RPI] = append(x.byRPI[s.RPI], s)
	}
	return x
}

func (x *index) bit(rpi *[16]byte) (cell *byte, bit byte) {
	n := binary.LittleEndian.Uint32(rpi[:]) % filterBits
	return &x.filter[n/8], 1 << (n % 8)
}

// hit is an identifier of a diagnosis key that is in the log.
type hit struct {
	key      *Key
	interval Interval
	rpi      [16]byte
}

// hits derives every identifier of every key, on all processors.
func (x *index) hits(keys []Key) []hit {
	found := make([][]hit, runtime.GOMAXPROCS(0))
	var workers sync.WaitGroup
	for w := range found {
		workers.Go(func() {
			var rpi [16]byte
			for n := w; n < len(keys); n += len(found) {
				k := &keys[n]
				rpik := k.cipher("EN-RPIK")
				for i := k.Start; i < k.Start+k.Period; i++ {
					identify(rpik, &rpi, i)
					if cell, bit := x.bit(&rpi); *cell&bit != 0 && x.byRPI[rpi] != nil {
						found[w] = append(found[w], hit{k, i, rpi})
					}
				}
			}
		})
	}
	workers.Wait()
	return slices.Concat(found...)
}

// contact is a believed sighting of a diagnosis key.
type contact struct {
	time        time.Time
	attenuation int
}

// contacts returns, in order of time, the believable sightings behind one key's
// hits, and counts the rest in r. A key that is listed twice is counted once.
func (x *index) contacts(hits []hit, r *Report) (believed []contact) {
	slices.SortFunc(hits, func(a, b hit) int { return cmp.Compare(a.interval, b.interval) })
	aemk := hits[0].key.cipher("EN-AEMK")
	for _, h := range slices.CompactFunc(hits, func(a, b hit) bool { return a.interval == b.interval }) {
		var first time.Time
		for _, s := range x.byRPI[h.rpi] {
			off := IntervalOf(s.Time) - h.interval
			timely := -drift <= off && off <= drift
			if timely && first.IsZero() {
				first = s.Time
			}
			switch power := int(int8(mask(aemk, s.RPI, s.AEM)[1])); {
			case !timely || s.Time.Sub(first) > replayAfter:
				r.Replayed++
			case power < minPower || power > maxPower:
				r.Implausible++
			default:
				believed = append(believed, contact{s.Time, max(power-s.RSSI, 0)})
			}
		}
	}
	slices.SortFunc(believed, func(a, b contact) int { return a.time.Compare(b.time) })
	r.Matched += len(believed)
	return believed
}
