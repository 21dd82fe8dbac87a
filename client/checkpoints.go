package client

// The decryptor's checkpoints, which spare later runs the signatures that it has
// verified. They are only a cache: without one, a run is slower and the same.

import (
	"os"
	"path/filepath"

	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
)

const maxCheckpoint = 1 << 10

// checkpointFiles are the study's, and the board's, which all studies share.
func (r *runner) checkpointFiles() [2]string {
	dir := filepath.Join(r.home, "checkpoints")
	return [2]string{filepath.Join(dir, r.study.ID.String()), filepath.Join(dir, "board")}
}

func (r *runner) loadCheckpoints() *pb.Checkpoints {
	var loaded [2]*pb.Checkpoint
	for i, path := range r.checkpointFiles() {
		c := new(pb.Checkpoint)
		if data, err := files.Read(path, maxCheckpoint); err == nil && ledger.Decode(data, c) == nil {
			loaded[i] = c
		}
	}
	return &pb.Checkpoints{Log: loaded[0], Board: loaded[1]}
}

// saveCheckpoints is given nil after a failed replay, which they may have caused.
func (r *runner) saveCheckpoints(c *pb.Checkpoints) {
	for i, path := range r.checkpointFiles() {
		if c == nil {
			_ = os.Remove(path)
		} else if files.PrivateDir(filepath.Dir(path)) == nil {
			_ = files.Write(path, ledger.Encode([]*pb.Checkpoint{c.Log, c.Board}[i]), files.Private)
		}
	}
}
