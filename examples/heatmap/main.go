// Heatmap is the built-in heatmap as a module, to show that both have one interface.
package main

import (
	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/guest"
)

func main() { guest.Main(analytics.Builtins()[0].Run) }
