package main

import (
	"testing"
)

func TestFlagValues(t *testing.T) {
	for _, c := range []struct {
		flag interface {
			Set(string) error
			String() string
		}
		// What each text reads as, or nothing if it is refused.
		want map[string]string
	}{
		{new(fraction), map[string]string{"0": "0", "1": "1", ".07": "0.07", "0.000001": "0.000001", "": "", "1.1": "", "0,5": "", "1e-9": "", "-0.5": ""}},
		{new(span), map[string]string{"30d": "30d", "48h": "2d", "90s": "1m30s", "0d": "", "5": "", "1.5d": "", "-1h": "", "99999999d": ""}},
		{new(count), map[string]string{"7": "7", "0": "", "-1": "", "4294967297": ""}},
	} {
		for text, want := range c.want {
			if err := c.flag.Set(text); (err != nil) != (want == "") || err == nil && c.flag.String() != want {
				t.Errorf("%T %q: got %s, %v; want %q", c.flag, text, c.flag, err, want)
			}
		}
	}
}
