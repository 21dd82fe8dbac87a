package node

import (
	"context"
	"os"
	"path/filepath"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/internal/files"
)

// authorityRate allows for the many phones behind a carrier's one address.
// Wrong codes have a far lower limit of their own.
const authorityRate = 50

// ServeAuthority redeems codes, takes in diagnosis keys and publishes them, until
// ctx ends. Without a client it keeps the keys. It is healthy while it can record
// a spent code, and the ledger shows that it is admitted.
func ServeAuthority(ctx context.Context, s *Service, a *Authority, c *client.Client) error {
	w := work{handler: a.Handler(), rate: authorityRate, refuse: refuseJSON, metrics: newMetrics("authority")}
	w.health = func(context.Context) error { return a.probe() }
	if c == nil {
		return s.serve(ctx, w)
	}
	poster, err := c.Authority(a.home)
	if err != nil {
		return err
	}
	w.tasks = append(w.tasks, func(ctx context.Context) error { return a.Publish(ctx, c) })
	w.health = func(ctx context.Context) error {
		if _, err := poster.State(ctx); err != nil {
			return err
		}
		return a.probe()
	}
	return s.serve(ctx, w)
}

// probe writes where spent codes are recorded.
func (a *Authority) probe() error {
	path := filepath.Join(string(a.codes), ".health")
	if err := files.Write(path, []byte("ok\n"), files.Private); err != nil {
		return err
	}
	_ = os.Remove(path) // another process in this home may have been first
	return nil
}
