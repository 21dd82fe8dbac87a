package client

// Starting enclaves, and carrying messages to them.

import (
	"context"
	"errors"
	"fmt"
	"io"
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
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	// A cancelled call gets a moment to end by itself, so that the enclave
	// lives to sign an abort.
	answered := make(chan struct{})
	defer close(answered)
	defer context.AfterFunc(ctx, func() {
		select {
		case <-answered:
		case <-time.After(cancelGrace):
			e.close()
		}
	})()
	res := new(pb.Response)
	err := pb.Write(e.conn, req)
	if err == nil {
		err = pb.Read(e.conn, res)
	}
	if err != nil {
		return nil, errors.Join(ctx.Err(), fmt.Errorf("%w with the %s: %w", errLost, e.role, err))
	}
	if res.ErrorCode != "" {
		return nil, ledger.Code(res.ErrorCode).Errorf("the %s refused: %s", e.role, res.Error)
	}
	return res, nil
}

func (e *hosted) challenge(ctx context.Context) ([]byte, error) {
	res, err := e.call(ctx, &pb.Request{Kind: &pb.Request_Challenge{Challenge: new(pb.Empty)}})
	return res.GetNonce(), err
}
