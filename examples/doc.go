// Package examples holds functions that analysts can build as modules and copy from.
// Its tests run each of them in the sandbox.
package examples
