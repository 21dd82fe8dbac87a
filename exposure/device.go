package exposure

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/glassvault/glassvault/internal/files"
)

const (
	deviceVersion = 1
	maxDeviceFile = 16 << 20
	// cutEvery is the step, two hours, to which a shared key's end is rounded up.
	// The end is published, and an exact one would date the upload, and so point
	// to the account that registered in the same minutes.
	cutEvery = 12
)

// ErrInactive is the error for a Device that is not activated.
var ErrInactive = errors.New("exposure notification is not active")

// Device is the folder of a person's daily keys. Several processes may share it.
// Each use deletes the keys that have passed their Retention.
type Device string

type deviceJSON struct {
	Version int `json:"version"`
	// Secret lets the device show an authority that an upload is a repeat.
	Secret []byte   `json:"secret"`
	Keys   []ownKey `json:"keys"`
}

type ownKey struct {
	Key
	// Retired keys have been handed in, and make no more identifiers.
	Retired bool `json:"retired,omitempty"`
}

// The keys have a folder of their own, so that Deactivate also reaches a copy
// that a crash left half written.
func (d Device) folder() string { return filepath.Join(string(d), "exposure") }
func (d Device) file() string   { return filepath.Join(d.folder(), "keys.json") }

func (d Device) lock(ctx context.Context) (unlock func(), err error) {
	unlock, err = files.Lock(ctx, filepath.Join(string(d), "exposure.lock"))
	if errors.Is(err, fs.ErrNotExist) {
		err = d.inactive()
	}
	return unlock, err
}

func (d Device) inactive() error {
	return fmt.Errorf("%w in %s; run `glassvault exposure activate` first", ErrInactive, d)
}

// Activate makes the key for a time's day. Keys that are already there stay.
func (d Device) Activate(ctx context.Context, at time.Time) error {
	if err := errors.Join(files.PrivateDir(string(d)), files.PrivateDir(d.folder())); err != nil {
		return err
	}
	fresh := deviceJSON{Version: deviceVersion, Secret: random(32)}
	if err := files.Create(d.file(), files.JSON(fresh), files.Private); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	_, err := d.Broadcast(ctx, at, 0)
	return err
}

// Deactivate deletes the keys.
func (d Device) Deactivate(ctx context.Context) error {
	unlock, err := d.lock(ctx)
	if errors.Is(err, ErrInactive) {
		return nil
	} else if err != nil {
		return err
	}
	defer unlock()
	return os.RemoveAll(d.folder())
}

// Broadcast returns what to advertise at a time, at a power in dBm. The key
// behind it is on disk by then.
func (d Device) Broadcast(ctx context.Context, at time.Time, power int) (a Advert, err error) {
	now := IntervalOf(at)
	if now < 0 || now >= lastInterval {
		return a, fmt.Errorf("the time %s is not from 1970 to 2199", at.Format(time.RFC3339))
	}
	err = d.update(ctx, at, func(s *deviceJSON) (err error) {
		i := slices.IndexFunc(s.Keys, func(k ownKey) bool { return !k.Retired && k.Start <= now && at.Before(k.End()) })
		if i < 0 {
			// A day's second key starts at midnight too, or its start would pair it with the first.
			i, s.Keys = len(s.Keys), append(s.Keys, ownKey{Key: Key{Data: random(16), Start: now - now%day, Period: day}})
		}
		a, err = s.Keys[i].Advert(at, power)
		return err
	})
	return a, err
}

// Release passes send the keys that were used up to a time, and a secret that
// stays the same until Deactivate.
//
// A key that is still live is first cut short on disk, so the device cannot use
// it past the end that the authority may have heard. Once send succeeds, the
// keys are retired, and the next Broadcast starts a new one.
func (d Device) Release(ctx context.Context, at time.Time, send func(keys []Key, secret []byte) error) error {
	var keys []Key
	var secret []byte
	now := IntervalOf(at)
	err := d.update(ctx, at, func(s *deviceJSON) error {
		for i := range s.Keys {
			if k := &s.Keys[i]; k.Start <= now {
				k.Period = min(k.Period, now-now%cutEvery+cutEvery-k.Start)
				keys = append(keys, k.Key)
			}
		}
		secret = s.Secret
		return nil
	})
	if err == nil {
		err = send(slices.Clone(keys), secret)
	}
	if err != nil {
		return err
	}
	return d.update(ctx, at, func(s *deviceJSON) error {
		for i, own := range s.Keys {
			s.Keys[i].Retired = own.Retired || slices.ContainsFunc(keys, func(k Key) bool { return k.Compare(own.Key) == 0 })
		}
		return nil
	})
}

func (d Device) update(ctx context.Context, at time.Time, change func(*deviceJSON) error) error {
	unlock, err := d.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	var s deviceJSON
	before, err := files.Read(d.file(), maxDeviceFile)
	if errors.Is(err, fs.ErrNotExist) {
		return d.inactive()
	} else if err == nil {
		err = s.parse(before)
	}
	if err != nil {
		return fmt.Errorf("cannot read %s: %w", d.file(), err)
	}
	if now := time.Now(); at.After(now) { // a mistyped year must not delete the keys
		at = now
	}
	s.Keys = slices.DeleteFunc(s.Keys, func(k ownKey) bool { return k.Expired(at) })
	if err := change(&s); err != nil {
		return err
	}
	if after := files.JSON(s); !slices.Equal(before, after) {
		return files.Write(d.file(), after, files.Private)
	}
	return nil
}

func (s *deviceJSON) parse(data []byte) error {
	if err := files.ParseJSON(data, deviceVersion, s); err != nil {
		return err
	}
	if len(s.Secret) != 32 || slices.ContainsFunc(s.Keys, func(k ownKey) bool { return k.Validate() != nil }) {
		return errors.New("a key in it is damaged")
	}
	return nil
}

func random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b) // never fails
	return b
}
