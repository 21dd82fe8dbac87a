//go:build !race

package tests

const testStride = 1
