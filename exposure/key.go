// Package exposure is version 1.2 of the Google/Apple exposure notification
// protocol, without the radio: a device's daily keys and what it advertises,
// the signed files in which authorities publish the keys of diagnosed people,
// and the check of a scan log against them. It uses no network.
package exposure

import (
	"bytes"
	"cmp"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"
)

const (
	// Retention is how long after its end a key is of any use.
	Retention = 14 * 24 * time.Hour
	// MaxOnset bounds a key's distance in days from the onset of symptoms.
	// Phones skip a whole file for one key beyond it.
	MaxOnset = 14

	intervalSeconds = 600
	day             = 144 // intervals, and the longest period
	// lastInterval is in 2200. It keeps sums of intervals far from overflow.
	lastInterval = 84_006 * day
	version      = 0x40 // 1.0, the only layout of the metadata that we write
	// Receivers drop a sighting whose transmit power is outside this range.
	minPower, maxPower = -50, 20
)

// Interval counts ten minutes from the Unix epoch.
type Interval int32

// IntervalOf returns the interval that holds t. Times before 1970 give -1, and
// those past 2200 an interval that no key covers.
func IntervalOf(t time.Time) Interval {
	if t.Unix() < 0 {
		return -1
	}
	return Interval(min(t.Unix()/intervalSeconds, lastInterval+day))
}

// Time is when the interval begins.
func (i Interval) Time() time.Time { return time.Unix(int64(i)*intervalSeconds, 0).UTC() }

// ReportType says how a key's owner was diagnosed.
type ReportType int32

// The report types, numbered as in export files.
const (
	Unknown ReportType = iota
	ConfirmedTest
	Clinical
	SelfReport
	Recursive
	Revoked
)

var reportNames = [...]string{"unknown", "test", "clinical", "self", "recursive", "revoked"}

func (r ReportType) String() string {
	if r < Unknown || r > Revoked {
		return fmt.Sprint(int32(r))
	}
	return reportNames[r]
}

// Key is a temporary exposure key. Whoever holds it can recognise every
// identifier that its device advertised during its period.
type Key struct {
	// Data is 16 random bytes.
	Data  []byte   `json:"key"`
	Start Interval `json:"start"`
	// Period is how many intervals the key covers, from 1 to 144.
	Period Interval   `json:"period"`
	Report ReportType `json:"report_type,omitempty"`
	// Onset is how many days after the first symptoms the key was used, if known.
	Onset *int32 `json:"days_since_onset,omitempty"`
}

// End is when the key's period is over.
func (k Key) End() time.Time { return (k.Start + k.Period).Time() }

// Expired reports whether the key is past its Retention at a time.
func (k Key) Expired(at time.Time) bool { return !at.Before(k.End().Add(Retention)) }

// Compare orders keys by their bytes, which says nothing of whose they are.
func (k Key) Compare(other Key) int {
	return cmp.Or(bytes.Compare(k.Data, other.Data), cmp.Compare(k.Start, other.Start))
}

// Validate names what would make a phone refuse the key.
func (k Key) Validate() error {
	switch {
	case len(k.Data) != aes.BlockSize:
		return fmt.Errorf("its length is %d bytes, and must be 16", len(k.Data))
	case k.Period < 1 || k.Period > day:
		return fmt.Errorf("its period is %d intervals, and must be from 1 to %d", k.Period, day)
	case k.Start < 0 || k.Start >= lastInterval:
		return fmt.Errorf("its date, interval %d, is not from 1970 to 2199", k.Start)
	case k.Report < Unknown || k.Report > Revoked:
		return fmt.Errorf("its report type is %d, and must be from 0 to %d", k.Report, Revoked)
	case k.Onset != nil && (*k.Onset < -MaxOnset || *k.Onset > MaxOnset):
		return fmt.Errorf("it is %d days from the onset of symptoms, and the limit is %d", *k.Onset, MaxOnset)
	}
	return nil
}

func validate(keys []Key) error {
	for i, k := range keys {
		if err := k.Validate(); err != nil {
			return fmt.Errorf("key %d is not valid: %w", i+1, err)
		}
	}
	return nil
}

// Advert is what a device sends over Bluetooth during one interval.
type Advert struct {
	// RPI is the rolling proximity identifier.
	RPI [16]byte
	// AEM is the associated encrypted metadata, which holds the transmit power.
	AEM [4]byte
}

// Advert returns what the key's device sends at a time, at a power in dBm.
func (k Key) Advert(at time.Time, power int) (a Advert, err error) {
	i := IntervalOf(at)
	switch err := k.Validate(); {
	case err != nil:
		return a, fmt.Errorf("the key is not valid: %w", err)
	case i < k.Start || i >= k.Start+k.Period:
		return a, fmt.Errorf("the key does not cover %s", at.UTC().Format(time.RFC3339))
	case power < minPower || power > maxPower:
		return a, fmt.Errorf("phones ignore a transmit power of %d dBm; give one from %d to %d", power, minPower, maxPower)
	}
	identify(k.cipher("EN-RPIK"), &a.RPI, i)
	a.AEM = mask(k.cipher("EN-AEMK"), a.RPI, [4]byte{version, byte(power)})
	return a, nil
}

// cipher is AES-128 under one of the two keys that are derived from k.
func (k Key) cipher(info string) cipher.Block {
	derived, err := hkdf.Key(sha256.New, k.Data, nil, info, aes.BlockSize)
	if err != nil {
		panic(err) // only for lengths that Validate has ruled out
	}
	block, _ := aes.NewCipher(derived) // fails only for another length
	return block
}

// identify writes an interval's identifier in place, since a check makes millions.
func identify(rpik cipher.Block, rpi *[16]byte, i Interval) {
	*rpi = [16]byte{'E', 'N', '-', 'R', 'P', 'I'}
	binary.LittleEndian.PutUint32(rpi[12:], uint32(i))
	rpik.Encrypt(rpi[:], rpi[:])
}

// mask encrypts or decrypts metadata. Nothing authenticates it.
func mask(aemk cipher.Block, rpi [16]byte, metadata [4]byte) [4]byte {
	cipher.NewCTR(aemk, rpi[:]).XORKeyStream(metadata[:], metadata[:])
	return metadata
}
