// Package tests checks the whole system: the built binary, a real chain and
// real enclave processes, all on loopback.
package tests
