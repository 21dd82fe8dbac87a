package render

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/glassvault/glassvault/analytics"
)

func TestSVGHasNorthUpAndTheLegendsColours(t *testing.T) {
	h := heatmap(10*degree, 59*degree, 14*degree, 61*degree, 4, 2, cell(0, 0, 3), cell(0, 1, 3), cell(0, 3, 3), cell(1, 3, 40))
	got, legend := output(t, "SVG", h), Legend(h)
	quiet, busy := legend[0], legend[len(legend)-1]
	for _, want := range []string{
		fmt.Sprintf(`<path stroke="%s" d="M0 0m0 1h2m1 0h1"/>`, quiet.Colour),
		fmt.Sprintf(`<path stroke="%s" d="M0 0m3 0h1"/>`, busy.Colour),
		">60.0°N<", ">12°E<", ">50 km<",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%s is not in %s", want, got)
		}
	}
	if quiet.Label != "3–4" || busy.Label != "30–40" || Legend(heatmap(0, 0, 1, 1, 1, 1)) != nil {
		t.Errorf("the legend is %v", legend)
	}
}

func TestSVGIsSmallAndPassesAStrictPolicy(t *testing.T) {
	speckled, random := heatmap(0, 0, degree, degree, 500, 500), rand.New(rand.NewPCG(1, 2))
	for i := range 500 * 500 {
		speckled.Cells = append(speckled.Cells, cell(i/500, i%500, 1<<random.IntN(12)))
	}
	allowed := strings.Fields("svg title rect path g text xmlns viewBox role font-family font-size fill stroke d x y width height transform shape-rendering text-anchor")
	for _, h := range []analytics.Heatmap{speckled, heatmap(0, 0, 1, 1, 1, 1), pacific, awkward["world"], awkward["one row"], awkward["one column"], awkward["speck"]} {
		got := output(t, "SVG", h)
		if len(got) > 400_000 || regexp.MustCompile(`url\(|NaN|Inf`).MatchString(got) || len(h.Cells) > 0 && !strings.Contains(got, hex(ramp[len(ramp)-1])) {
			t.Errorf("%d bytes: %.2000s", len(got), got)
		}
		for d := xml.NewDecoder(strings.NewReader(got)); ; {
			token, err := d.Token()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				t.Fatal(err)
			}
			if e, ok := token.(xml.StartElement); ok {
				for _, a := range append(e.Attr, xml.Attr{Name: e.Name}) {
					if !slices.Contains(allowed, a.Name.Local) {
						t.Errorf("it uses %s", a.Name.Local)
					}
				}
			}
		}
	}
}

func TestEveryFormatSaysThatItHasNoise(t *testing.T) {
	noisy := town
	noisy.Epsilon, noisy.NoiseScale, noisy.MaxHours, noisy.MinHours = 500_000, 9, 2, 3
	for format, want := range map[string]string{
		"CSV": "hours,epsilon\n0,0,10,59,12,60,3,0.5\n", "GeoJSON": `"epsilon":0.5`,
		"SVG": ">With random noise (epsilon 0.5)<", "plain": "about 1,200 people\nWith random noise (epsilon 0.5), typically 9 hours",
	} {
		if got := output(t, format, noisy); !strings.Contains(got, want) || strings.Contains(output(t, format, town), "epsilon") {
			t.Errorf("%s: %s", format, got)
		}
	}
	if !strings.Contains(notes(noisy), "random noise") || output(t, "PNG", noisy) == output(t, "PNG", town) {
		t.Error("the figure does not mention its noise")
	}
}
