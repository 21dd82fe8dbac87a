package demo

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/exposure"
)

// withPhones is how many of the people also hand in diagnosis keys.
const withPhones = 10

// warnContacts is set two days ago, so that the keys' embargo has ended.
func (s *story) warnContacts(ctx context.Context) error {
	lunch := time.Now().UTC().Truncate(24 * time.Hour).Add(-36 * time.Hour)
	diagnosed := min(withPhones, len(s.people))
	heardByContact, err := anHourBeside(ctx, exposure.Device(s.home(0)), lunch)
	if err != nil {
		return err
	}
	heardByStranger, err := anHourBeside(ctx, exposure.Device(filepath.Join(s.dir, "healthy")), lunch)
	if err != nil {
		return err
	}
	for i := range diagnosed {
		phone := exposure.Device(s.home(i))
		if err := phone.Activate(ctx, lunch); err != nil {
			return err
		}
		if _, err := s.client.UploadKeys(ctx, phone, s.codes[i], client.UploadOptions{}); err != nil {
			return err
		}
	}
	if _, _, err := s.devnet.Authority.Flush(ctx, s.client); err != nil {
		return err
	}
	batches, err := s.client.Diagnoses(ctx, 0)
	if err != nil {
		return err
	}
	var keys []exposure.Key
	for _, b := range batches {
		keys = append(keys, b.Keys...)
	}
	s.say("On the same codes, %d of them handed in their phones' keys. The authority posted those %d, mixed and under nobody's account.", diagnosed, len(keys))

	contact, contactErr := exposure.Check(keys, heardByContact, exposure.DefaultRisk())
	stranger, strangerErr := exposure.Check(keys, heardByStranger, exposure.DefaultRisk())
	if err := errors.Join(contactErr, strangerErr); err != nil {
		return err
	}
	if !contact.Alert || stranger.Matched > 0 {
		return errors.New("the contact, and only the contact, should have been warned")
	}
	s.say("A contact who had lunch with one of them on %s was warned, and a stranger was not. Both checked on their own phones.", contact.Days[0].Date)
	return nil
}

// anHourBeside returns what a phone at the same table hears of a device.
func anHourBeside(ctx context.Context, d exposure.Device, from time.Time) (log []exposure.Sighting, err error) {
	if err := d.Activate(ctx, from); err != nil {
		return nil, err
	}
	for at := from; at.Sub(from) < time.Hour; at = at.Add(5 * time.Minute) {
		advert, err := d.Broadcast(ctx, at, -15)
		if err != nil {
			return nil, err
		}
		log = append(log, exposure.Sighting{Time: at, Advert: advert, RSSI: -60})
	}
	return log, nil
}
