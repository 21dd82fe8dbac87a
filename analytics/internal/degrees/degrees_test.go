package degrees

import (
	"math/rand/v2"
	"testing"
)

func TestParseRoundsExactly(t *testing.T) {
	for text, want := range map[string]int32{
		"0": 0, "-0.0": 0, "+1": One, ".5": One / 2, "5.": 5 * One, "007.25": 72_500_000,
		"12.34567": 123_456_700, "180": MaxLon, "-180.00000004": -MaxLon,
		"0.00000005": 1, "-0.00000005": -1, "0.0000000499999999999999999": 0,
		"1.00000005": One + 1, "179.99999995": MaxLon,
		"5.252E+01": 525_200_000, "1e-7": 1, "525200000e-7": 525_200_000, "1e-999": 0, "0e999": 0,
	} {
		if got, ok := Parse(text, MaxLon); !ok || got != want {
			t.Errorf("Parse(%q) = %d, %v; want %d", text, got, ok, want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{"", "-", ".", "--1", "-+1", "1.2.3", "1 2", "1x2", "NaN", "Inf", "0x10", "1_0", "1e", "e1",
		"180.00000005", "-181", "1e999", "1e99999999999", "429.4967297", "18446744073709551617"} {
		if got, ok := Parse(text, MaxLon); ok {
			t.Errorf("Parse(%q) = %d", text, got)
		}
	}
}

func TestFormatRoundTrips(t *testing.T) {
	for n, want := range map[int32]string{0: "0", -1: "-0.0000001", 10 * One: "10", -740_500_000: "-74.05"} {
		if got := Format(n); got != want {
			t.Errorf("Format(%d) = %q, want %q", n, got, want)
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		n := int32(random.Int64N(Circle+1) - MaxLon)
		if got, ok := Parse(Format(n), MaxLon); !ok || got != n {
			t.Fatalf("%d came back as %d", n, got)
		}
	}
}
