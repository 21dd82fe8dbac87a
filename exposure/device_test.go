package exposure_test

import (
	"encoding/base64"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/glassvault/glassvault/exposure"
)

func newDevice(t *testing.T) exposure.Device {
	d := exposure.Device(filepath.Join(t.TempDir(), "home"))
	wantError(t, d.Activate(t.Context(), midnight), "")
	return d
}

// release returns what a device would send, to an authority that answers with err.
func release(t *testing.T, d exposure.Device, at time.Time, err error) (sent []exposure.Key) {
	got := d.Release(t.Context(), at, func(keys []exposure.Key, _ []byte) error {
		sent = keys
		return err
	})
	if !errors.Is(got, err) {
		t.Fatal(got)
	}
	return sent
}

var errLost = errors.New("the answer was lost")

func recognised(t *testing.T, keys []exposure.Key, d exposure.Device, at time.Time) bool {
	log := []exposure.Sighting{{Time: at, Advert: must(d.Broadcast(t.Context(), at, 0))}}
	return must(exposure.Check(keys, log, exposure.DefaultRisk())).Matched == 1
}

func holds(d exposure.Device, k exposure.Key) (found bool) {
	must(0, filepath.WalkDir(string(d), func(path string, entry fs.DirEntry, err error) error {
		found = found || err == nil && !entry.IsDir() && strings.Contains(string(must(os.ReadFile(path))), base64.StdEncoding.EncodeToString(k.Data))
		return err
	}))
	return found
}

func TestKeysAreDailyAndKeptFourteenDays(t *testing.T) {
	d := newDevice(t)
	first := release(t, d, midnight.Add(23*time.Hour), errLost)[0]
	for hour := range 15 * 24 {
		must(d.Broadcast(t.Context(), midnight.Add(time.Duration(hour)*time.Hour), 0))
	}
	wantError(t, d.Activate(t.Context(), midnight), "") // which must keep them
	end := midnight.AddDate(0, 0, 15)
	keys := release(t, d, end.Add(-time.Second), errLost)
	for day, k := range keys {
		if !k.Start.Time().Equal(midnight.AddDate(0, 0, day)) || k.Period != 144 || day > 0 && k.Compare(first) == 0 {
			t.Errorf("key %d is %+v", day, k)
		}
	}
	if len(keys) != 15 || !holds(d, first) {
		t.Fatalf("got %d keys, want today's and 14 more", len(keys))
	}
	if must(d.Broadcast(t.Context(), end, 0)); holds(d, first) || !holds(d, keys[1]) {
		t.Error("the oldest key, and no other, should be gone")
	}
}

func TestAMistypedYearDeletesNothing(t *testing.T) {
	d, now := newDevice(t), time.Now()
	before := must(d.Broadcast(t.Context(), now, 0))
	must(d.Broadcast(t.Context(), now.AddDate(1, 0, 0), 0))
	if after := must(d.Broadcast(t.Context(), now, 0)); after != before || len(release(t, d, now, nil)) != 1 {
		t.Error("today's key is gone, or next year's was released")
	}
	_, err := d.Broadcast(t.Context(), time.Time{}, 0)
	wantError(t, err, "1970")
}

func TestALiveKeyIsCutShortAndThenRetired(t *testing.T) {
	at, end := midnight.Add(8*time.Hour+25*time.Minute), midnight.Add(10*time.Hour)

	// The authority may have the key, so the device keeps to the end that it sent.
	d := newDevice(t)
	sent := release(t, d, at, errLost)
	if again := release(t, d, at.Add(time.Hour), errLost); !sent[0].End().Equal(end) || !reflect.DeepEqual(again, sent) {
		t.Fatalf("sent %+v, and then %+v", sent, again)
	}
	whole := []exposure.Key{{Data: sent[0].Data, Start: sent[0].Start, Period: 144}}
	if !recognised(t, sent, d, end.Add(-time.Second)) || recognised(t, whole, d, end) {
		t.Error("the key should be used up to its new end, and no longer")
	}

	d = newDevice(t)
	if sent = release(t, d, at, nil); recognised(t, sent, d, at) {
		t.Error("a key that was handed in is still in use")
	}
	if both := release(t, d, midnight.AddDate(0, 0, 1), nil); len(both) != 2 || both[1].Start != both[0].Start || both[1].Period != 144 {
		t.Errorf("the day's keys are %+v", both)
	}
}

func TestDeactivateDeletesTheKeys(t *testing.T) {
	d := newDevice(t)
	key := release(t, d, midnight, errLost)[0]
	file := filepath.Join(string(d), "exposure", "keys.json")
	wantError(t, os.Link(file, file+".half-written"), "")
	for _, d := range []exposure.Device{d, d, d + "-missing"} {
		wantError(t, d.Deactivate(t.Context()), "")
		if _, err := d.Broadcast(t.Context(), midnight, 0); !errors.Is(err, exposure.ErrInactive) {
			t.Errorf("broadcasting gave %v", err)
		}
	}
	if holds(d, key) {
		t.Error("the key is still on disk")
	}
}

func TestRacingProcessesAgreeOnTheKey(t *testing.T) {
	d, adverts := newDevice(t), make([]exposure.Advert, 8)
	var racers sync.WaitGroup
	for i := range adverts {
		racers.Go(func() { adverts[i] = must(d.Broadcast(t.Context(), midnight.AddDate(0, 0, 1), 0)) })
	}
	racers.Wait()
	for _, a := range adverts {
		if a != adverts[0] {
			t.Fatal("two keys were made for one day")
		}
	}
}

func TestADamagedFileIsNamedAndLeftAlone(t *testing.T) {
	d := newDevice(t)
	file := filepath.Join(string(d), "exposure", "keys.json")
	damaged := strings.Replace(string(must(os.ReadFile(file))), `"period": 144`, `"period": 1440`, 1)
	wantError(t, os.WriteFile(file, []byte(damaged), 0o600), "")
	if wantError(t, d.Activate(t.Context(), midnight), "keys.json: a key in it is damaged"); string(must(os.ReadFile(file))) != damaged {
		t.Error("the file was overwritten")
	}
}
