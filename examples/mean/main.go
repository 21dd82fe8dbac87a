// Mean averages one number over people. Each record is a JSON object, and the
// parameter "field" names the number. Any other record is skipped.
package main

import (
	"encoding/json"
	"errors"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/guest"
)

func main() { guest.Main(mean) }

func mean(in analytics.Input) (out analytics.Output, err error) {
	field, ok := in.Params["field"]
	if !ok {
		return out, errors.New("name the number to average with --param field=NAME")
	}
	people, sum := 0, 0.0
	for record := range in.Records {
		var object map[string]any
		err := json.Unmarshal(analytics.Text(record.Data), &object)
		// Larger numbers could make the sum infinite, and so spoil everyone's result.
		if x, ok := object[field].(float64); err == nil && ok && max(x, -x) < 1e290 {
			people, sum = people+1, sum+x
		} else {
			out.Skipped++
		}
	}
	result := map[string]any{"people": people, "mean": nil}
	if people > 0 {
		result["mean"] = sum / float64(people)
	}
	out.Result, err = json.Marshal(result)
	return out, err
}
