// Package enclave is the trusted code: the key manager, the decryptor and the
// evaluator.
//
// An enclave is a message handler without a clock, disk or network. Its host
// brings it bytes, and it believes only signatures and proofs that lead back to
// genesis. It may be given any genesis, but its evidence then names that
// network, and no other network's enclave or ledger will deal with it.
package enclave

import (
	"errors"
	"fmt"
	"io"

	"github.com/glassvault/glassvault/analytics"
	"github.com/glassvault/glassvault/analytics/wasm"
	pb "github.com/glassvault/glassvault/internal/enclavepb"
	"github.com/glassvault/glassvault/ledger"
	"github.com/glassvault/glassvault/tee"
)

// program is one role's code.
type program interface {
	start(*pb.Start) (*pb.Response, error)
	handle(*pb.Request) (*pb.Response, error)
	close()
}

// instance is one life of an enclave: a Start, and then its role's requests.
type instance struct {
	program
	role    tee.Role
	started bool
}

func newInstance(role tee.Role, platform tee.Platform, functions []analytics.Function, engine wasm.Engine) (*instance, error) {
	self := self{platform: platform, role: role}
	switch role {
	case tee.KeyManager:
		return &instance{role: role, program: &keyManager{self: self}}, nil
	case tee.Decryptor:
		return &instance{role: role, program: &decryptor{self: self}}, nil
	case tee.Evaluator:
		return &instance{role: role, program: &evaluator{self: self, functions: functions, engine: engine}}, nil
	}
	return nil, ledger.BadInput.Errorf("the role %q is not one of %v", role, tee.Roles())
}

func (e *instance) answer(req *pb.Request) *pb.Response {
	var res *pb.Response
	err := errOutOfTurn
	switch start := req.GetStart(); {
	case e.started:
		res, err = e.handle(req)
	case start == nil:
	case start.Role != string(e.role):
		err = ledger.BadInput.Errorf("this enclave is the %s; check its address", e.role)
	default:
		res, err = e.start(start)
		e.started = err == nil
	}
	if err != nil {
		return &pb.Response{ErrorCode: string(ledger.CodeOf(err)), Error: err.Error()}
	}
	return res
}

var errOutOfTurn = ledger.BadStep.Errorf("the enclave does not take this request at this step")

// Serve runs a fresh enclave for the host at the other end of conn, until the
// host hangs up. What the enclave held in memory ends with it. Only an evaluator
// uses the engine.
func Serve(conn io.ReadWriter, role tee.Role, platform tee.Platform, engine wasm.Engine) error {
	e, err := newInstance(role, platform, analytics.Builtins(), engine)
	if err != nil {
		return err
	}
	defer e.close()
	for {
		var req pb.Request
		if err := pb.Read(conn, &req); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("reading from the host: %w", err)
		}
		if err := pb.Write(conn, e.answer(&req)); err != nil {
			return fmt.Errorf("answering the host: %w", err)
		}
	}
}
