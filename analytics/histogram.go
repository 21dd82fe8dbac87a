package analytics

import (
	"encoding/json"
	"io"
	"slices"
	"unicode/utf8"
)

// A histogram is the result of the built-in function "histogram".
// A count that is withheld is null.
type histogram struct {
	Field      string  `json:"field"`
	People     int64   `json:"people"`
	Bins       []bin   `json:"bins"`
	Other      *int64  `json:"other"` // people whose value is in no bin
	Epsilon    Epsilon `json:"epsilon,omitempty"`
	NoiseScale int64   `json:"noise_scale,omitempty"`
}

// A bin is a category, or the numbers from From up to but not including To.
type bin struct {
	Category string      `json:"category,omitempty"`
	From     json.Number `json:"from,omitempty"`
	To       json.Number `json:"to,omitempty"`
	Count    *int64      `json:"count"`
}

// Replacing a record moves one person out of one count and into another.
func (p *histogramParams) scale() scale { return p.epsilon.scale(2, 10) }

func runHistogram(in Input) (Output, error) {
	p, err := parseHistogramParams(in.Params)
	if err != nil {
		return Output{}, err
	}
	counts, skipped := p.count(in)
	if p.epsilon > 0 {
		skipped = 0 // it has no noise
		if err := p.addNoise(counts, in.Rand); err != nil {
			return Output{}, err
		}
	}
	result, err := json.Marshal(p.release(counts))
	return Output{Result: result, Skipped: skipped}, err
}

// count gives the people in each bin, and last those in none.
func (p *histogramParams) count(in Input) (counts []int64, skipped int) {
	counts = make([]int64, len(p.bins)+1)
	for record := range in.all {
		if value, ok := fieldOf(record.Data, p.field); ok {
			counts[p.binOf(value)]++
		} else {
			skipped++
		}
	}
	return counts, skipped
}

// fieldOf gives a field of a JSON object: a string's contents, or the text of any other value.
func fieldOf(data []byte, field string) (value string, ok bool) {
	var object map[string]json.RawMessage
	if data = Text(data); !utf8.Valid(data) || json.Unmarshal(data, &object) != nil {
		return "", false
	}
	raw := object[field]
	if raw == nil || string(raw) == "null" {
		return "", false
	}
	if json.Unmarshal(raw, &value) != nil {
		value = string(raw)
	}
	return value, true
}

func (p *histogramParams) binOf(value string) int {
	if i, ok := p.categories[value]; ok {
		return i
	}
	if x, ok := parseDecimal(value); ok {
		if i, ok := p.categories[x.String()]; ok { // 2.0 is in the category 2
			return i
		}
		i, onEdge := slices.BinarySearchFunc(p.edges, x, decimal.compare)
		if !onEdge {
			i--
		}
		if i >= 0 {
			return i
		}
	}
	return len(p.bins)
}

func (p *histogramParams) addNoise(counts []int64, random io.Reader) error {
	n := newNoise(random)
	for i := range counts {
		counts[i] += n.laplace(p.scale())
	}
	return n.err
}

// release decides what the analyst may see. Under epsilon it is given only noised counts.
func (p *histogramParams) release(counts []int64) histogram {
	h := histogram{Field: p.field, Bins: slices.Clone(p.bins), Epsilon: p.epsilon}
	shown := make([]*int64, len(counts))
	least, hidden, smallest := int64(p.cellMin), int64(0), -1
	for i, count := range counts {
		if h.People += count; count < least {
			hidden += count
			continue
		}
		if shown[i] = &counts[i]; smallest < 0 || count < counts[smallest] {
			smallest = i
		}
	}
	if p.epsilon > 0 {
		h.People, h.NoiseScale = max(0, h.People), p.scale().roundedUp()
	} else if 0 < hidden && hidden < least && smallest >= 0 {
		// Otherwise People less the counts shown would be a small count itself.
		shown[smallest] = nil
	}
	for i := range h.Bins {
		h.Bins[i].Count = shown[i]
	}
	h.Other = shown[len(h.Bins)]
	return h
}
