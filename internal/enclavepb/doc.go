// Package enclavepb holds the messages between enclaves and their hosts, and
// the framing that carries them over a stream.
package enclavepb
