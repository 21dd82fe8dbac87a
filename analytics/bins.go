package analytics

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

const (
	maxBins = 1000
	// A summary lists at most this many categories or edges.
	maxListed = 12
)

// histogramParams are the histogram's parameters, checked and with defaults.
type histogramParams struct {
	field   string
	cellMin int
	epsilon Epsilon

	// The bins come from one of the parameters categories and ranges.
	bins       []bin
	categories map[string]int
	edges      []decimal
	list       []string // that parameter's items, in canonical form
}

func parseHistogramParams(params map[string]string) (histogramParams, error) {
	p := histogramParams{cellMin: 5}
	switch err := setEach(params, p.set); {
	case err != nil:
		return p, err
	case p.field == "":
		return p, errors.New(`parameter "field" is missing: name the field of each person's JSON object to count, such as field=age`)
	case p.bins == nil:
		return p, errors.New(`parameter "categories" or "ranges" is missing: give one, such as categories=yes,no or ranges=0,18,65,120`)
	}
	return p, nil
}

func (p *histogramParams) set(name, value string) (err error) {
	if !utf8.ValidString(value) {
		return errors.New("give text in UTF-8")
	}
	switch name {
	case "field":
		p.field = value
	case "cell_min":
		err = count{&p.cellMin, maxPeopleParam}.set(value)
	case "epsilon":
		p.epsilon, err = parseEpsilon(value)
	case "categories", "ranges":
		if p.list != nil {
			return errors.New("give categories or ranges, not both")
		}
		if p.list = strings.SplitN(value, ",", maxBins+1); len(p.list) > maxBins {
			return fmt.Errorf("give at most %d items", maxBins)
		}
		for i := range p.list {
			p.list[i] = strings.TrimSpace(p.list[i])
		}
		if name == "ranges" {
			return p.setRanges()
		}
		return p.setCategories()
	default:
		err = errors.New("the histogram has no such parameter: it takes field, categories or ranges, cell_min and epsilon")
	}
	return err
}

func (p *histogramParams) setCategories() error {
	p.categories = map[string]int{}
	for i, name := range p.list {
		if _, repeated := p.categories[name]; repeated || name == "" {
			return fmt.Errorf("item %d is empty or repeated: give distinct names between commas, such as yes,no", i+1)
		}
		p.categories[name], p.bins = i, append(p.bins, bin{Category: name})
	}
	// The category 2.0 also takes 2, unless that is a category of its own.
	for i, name := range p.list {
		if x, ok := parseDecimal(name); ok {
			if _, taken := p.categories[x.String()]; !taken {
				p.categories[x.String()] = i
			}
		}
	}
	return nil
}

func (p *histogramParams) setRanges() error {
	const fix = "give two or more rising numbers between commas, such as 0,18,65,120"
	for i, item := range p.list {
		edge, ok := parseDecimal(item)
		// Without an exponent, the canonical form is no longer than the item.
		if !ok || strings.ContainsAny(item, "eE") || i > 0 && edge.compare(p.edges[i-1]) <= 0 {
			return fmt.Errorf("item %d is not a plain decimal above the one before: %s", i+1, fix)
		}
		if p.edges, p.list[i] = append(p.edges, edge), edge.String(); i > 0 {
			p.bins = append(p.bins, bin{From: json.Number(p.list[i-1]), To: json.Number(p.list[i])})
		}
	}
	if p.bins == nil {
		return errors.New(fix)
	}
	return nil
}

func planHistogram(params map[string]string) (Plan, error) {
	p, err := parseHistogramParams(params)
	if err != nil {
		return Plan{}, err
	}
	name := "categories"
	if p.edges != nil {
		name = "ranges"
	}
	canonical := map[string]string{"field": p.field, name: strings.Join(p.list, ","), "cell_min": strconv.Itoa(p.cellMin)}
	if p.epsilon > 0 {
		canonical["epsilon"] = p.epsilon.String()
	}
	// The longest result shows every count, and they are as large as their sum allows.
	longest, err := json.Marshal(p.release(slices.Repeat([]int64{math.MaxInt64 / (maxBins + 1)}, len(p.bins)+1)))
	return Plan{Params: canonical, OutputSize: len(longest), Summary: p.summary(), Epsilon: p.epsilon}, err
}

func (p *histogramParams) summary() string {
	bins := strings.Join(p.list[:min(len(p.list), maxListed)], ", ")
	if more := len(p.list) - maxListed; more > 0 {
		bins += fmt.Sprintf(" and %d more", more)
	}
	if p.edges == nil {
		bins = "each of these answers: " + bins
	} else {
		bins = "a value in each range between these numbers: " + bins
	}
	s := fmt.Sprintf(`The analyst learns how many people's records have the field "%s", and how many have %s. `, p.field, bins)
	if p.epsilon > 0 {
		return s + fmt.Sprintf("%s Counts that are then under %d are withheld.", p.epsilon.promise(), p.cellMin)
	}
	if p.cellMin == 1 {
		return s + "A count is shown even if you are the only person in it."
	}
	return s + fmt.Sprintf("Counts under %d are withheld.", p.cellMin)
}
