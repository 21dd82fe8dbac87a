package client

// Starting enclaves, and carrying messages to them.

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"net"
	"os"
	"time"

	"github.com/glassvault/glassvault/internal/child"
	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/ledger/wire"
	"github.com/glassvault/glassvault/tee"
)

const cancelGrace = 5 * time.Second

var errLost = errors.New("lost the connection")

// Launcher connects to a fresh enclave in a role. Closing the connection ends it.
type Launcher func(ctx context.Context, role tee.Role) (io.ReadWriteCloser, error)

// Spawn launches each enclave as a process of the glassvault binary at
// executable. The process ends with its connection, or with this process.
func Spawn(executable string) Launcher {
	return func(_ context.Context, role tee.Role) (io.ReadWriteCloser, error) {
		return child.Start(os.Stderr, executable, "enclave", "serve", "--role", string(role), "--stdio")
	}
}

// Dial reaches enclaves that listen at TCP addresses, and leaves roles without
// an address to otherwise.
func Dial(addresses map[tee.Role]string, otherwise Launcher) Launcher {
	return func(ctx context.Context, role tee.Role) (io.ReadWriteCloser, error) {
		if addresses[role] == "" {
			return otherwise(ctx, role)
		}
		return new(net.Dialer).DialContext(ctx, "tcp", addresses[role])
	}
}

// hosted is a running enclave. It takes one call at a time.
type hosted struct {
	role         tee.Role
	conn         io.ReadWriteCloser
	registration *wire.RegisterEnclave
	// epochs are those whose secrets a decryptor has.
	epochs []uint32
}

func (p *party) host(ctx context.Context, launch Launcher, role tee.Role, start *pb.Start) (*hosted, error) {
	conn, err := launch(ctx, role)
	if err != nil {
		return nil, ledger.Unavailable.Errorf("cannot start the %s: %v", role, err)
	}
	e := &hosted{role: role, conn: conn}
	start.Role, start.Genesis, start.Host = string(role), ledger.Encode(p.client.network.Genesis), p.ID().Bytes()
	res, err := e.call(ctx, &pb.Request{Kind: &pb.Request_Start{Start: start}})
	if err != nil {
		e.close()
		return nil, err
	}
	e.registration = res.Registration
	return e, nil
}

func (e *hosted) id() ledger.ID { return ledger.IDOf(e.registration.GetIdentity().GetSigningKey()) }

// close ends the enclave. How it ends no longer matters.
func (e *hosted) close() { _ = e.conn.Close() }

func (e *hosted) call(ctx context.Context, req *pb.Request) (*pb.Response, error) {
	if err := e.send(ctx, req); err != nil {
		return nil, err
	}
	return e.receive(ctx)
}

// callEach is call for each item, except that it sends a request while the enclave
// works on the one before. After a failure it still reads what it is owed.
func callEach[T any](ctx context.Context, e *hosted, items iter.Seq[T], request func(T) *pb.Request, answered func(T, *pb.Response) error) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	sent := make(chan T, 1)
	var unsent, failure error
	go func() {
		defer close(sent)
		for item := range items {
			if unsent = e.send(ctx, request(item)); unsent != nil {
				return
			}
			sent <- item
		}
	}()
	for item := range sent {
		res, err := e.receive(ctx)
		if failure == nil && err == nil {
			err = answered(item, res)
		}
		if failure = cmp.Or(failure, err); failure != nil {
			stop()
		}
	}
	return cmp.Or(failure, unsent)
}

func (e *hosted) send(ctx context.Context, req *pb.Request) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	return e.carry(ctx, func() error { return pb.Write(e.conn, req) })
}

func (e *hosted) receive(ctx context.Context) (*pb.Response, error) {
	res := new(pb.Response)
	if err := e.carry(ctx, func() error { return pb.Read(e.conn, res) }); err != nil {
		return nil, err
	}
	if res.ErrorCode != "" {
		return nil, ledger.Code(res.ErrorCode).Errorf("the %s refused: %s", e.role, res.Error)
	}
	return res, nil
}

// carry gives a cancelled message a moment to end by itself, so that the enclave
// lives to sign an abort.
func (e *hosted) carry(ctx context.Context, message func() error) error {
	ended := make(chan struct{})
	defer close(ended)
	defer context.AfterFunc(ctx, func() {
		select {
		case <-ended:
		case <-time.After(cancelGrace):
			e.close()
		}
	})()
	if err := message(); err != nil {
		return errors.Join(ctx.Err(), fmt.Errorf("%w with the %s: %w", errLost, e.role, err))
	}
	return nil
}

func (e *hosted) challenge(ctx context.Context) ([]byte, error) {
	res, err := e.call(ctx, &pb.Request{Kind: &pb.Request_Challenge{Challenge: new(pb.Empty)}})
	return res.GetNonce(), err
}
