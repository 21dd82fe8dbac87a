package wasm

import (
	"encoding/binary"
	"errors"
	"fmt"
)

// The opcodes that the meter looks for or writes.
const (
	opUnreachable = 0x00
	opBlock       = 0x02
	opLoop        = 0x03
	opIf          = 0x04
	opElse        = 0x05
	opEnd         = 0x0b
	opCall        = 0x10
	opGlobalGet   = 0x23
	opGlobalSet   = 0x24
	opMemoryGrow  = 0x40
	opI32Const    = 0x41
	opI64Const    = 0x42
	opI64LessThan = 0x53
	opI64Sub      = 0x7d
	opI64Shift    = 0x88
	opI64Extend   = 0xad
	opBulk        = 0xfc
	opVector      = 0xfd

	typeI32, typeI64, typeNone = 0x7f, 0x7e, 0x40
)

// A step is a call, a turn of a loop, or one of these amounts of other work.
const (
	instructionsPerStep = 100
	bytesPerStepLog     = 4 // 16 bytes copied or filled

	// Leaving the module costs this many. It must fit one byte of signed LEB128.
	hostCallSteps = 50
)

// maxLocals keeps a function's frame, which is outside linear memory, small, and
// maxAllLocals what compiling a module takes.
const maxLocals, maxAllLocals = 10_000, 1 << 22

// paths bounds the instructions that any path can have run since its last charge,
// so that no branch gets around the meter.
type paths struct {
	here int
	// atEnd has, for each open block, the bound for the branches to its end.
	atEnd []int
}

func (p *paths) branch(depth int64) {
	if i := int64(len(p.atEnd)) - 1 - depth; i >= 0 {
		p.atEnd[i] = max(p.atEnd[i], p.here)
	}
}

// pass follows an instruction that opens, parts or closes a block.
func (p *paths) pass(op byte) {
	switch top := len(p.atEnd) - 1; {
	case op == opBlock || op == opLoop:
		p.atEnd = append(p.atEnd, 0)
	case op == opIf:
		p.atEnd = append(p.atEnd, p.here)
	case op == opElse && top >= 0:
		p.here, p.atEnd[top] = p.atEnd[top], max(p.atEnd[top], p.here)
	case op == opEnd && top >= 0:
		p.here, p.atEnd = max(p.here, p.atEnd[top]), p.atEnd[:top]
	}
}

// function copies one function's body, with the instructions that count its steps.
func (m *rewriter) function(r *reader) []byte {
	body := r.rest
	var locals int64
	r.each(func() { locals += r.number(); r.valueType() })
	if locals > maxLocals {
		r.fail(fmt.Errorf("a function of the module has %d locals, and the limit is %d", locals, maxLocals))
	}
	if m.locals += locals; m.locals > maxAllLocals {
		r.fail(fmt.Errorf("the module's functions have more than %d locals in all", maxAllLocals))
	}
	out := append(make([]byte, 0, len(body)*5/4+32), body[:len(body)-len(r.rest)]...)
	out = m.charge(out, 1)
	for m.paths = (paths{}); r.more(); {
		if m.paths.here++; m.paths.here >= instructionsPerStep {
			out, m.paths.here = m.charge(out, 1), 0
		}
		from := r.rest
		op, operand := m.instruction(r)
		switch m.paths.pass(op); {
		case op == opMemoryGrow, op == opCall && operand < m.imports:
			out = m.charge(out, hostCallSteps)
		case op == opBulk && takesLength(operand):
			out = m.chargeLength(out)
		}
		out = append(out, from[:len(from)-len(r.rest)]...)
		if op == opLoop {
			out, m.paths.here = m.charge(out, 1), 0
		}
	}
	return out
}

// takesLength holds for the init, copy and fill of memories and tables.
func takesLength(bulk int64) bool {
	return bulk == 8 || bulk == 10 || bulk == 11 || bulk == 12 || bulk == 14 || bulk == 17
}

// The meter adds two globals after the module's own.
func (m *rewriter) steps(out []byte, op byte) []byte   { return indexed(out, op, m.globals) }
func (m *rewriter) scratch(out []byte, op byte) []byte { return indexed(out, op, m.globals+1) }

func indexed(out []byte, op byte, index int64) []byte {
	return binary.AppendUvarint(append(out, op), uint64(index))
}

func (m *rewriter) charge(out []byte, steps byte) []byte {
	return m.subtract(append(m.steps(out, opGlobalGet), opI64Const, steps))
}

// chargeLength charges for the length on top of the stack, and leaves it there.
func (m *rewriter) chargeLength(out []byte) []byte {
	out = m.scratch(m.steps(m.scratch(out, opGlobalSet), opGlobalGet), opGlobalGet)
	out = m.subtract(append(out, opI64Extend, opI64Const, bytesPerStepLog, opI64Shift))
	return m.scratch(out, opGlobalGet)
}

// subtract takes the steps left and a cost from the stack, and traps below zero.
func (m *rewriter) subtract(out []byte) []byte {
	out = m.steps(m.steps(append(out, opI64Sub), opGlobalSet), opGlobalGet)
	return append(out, opI64Const, 0, opI64LessThan, opIf, typeNone, opUnreachable, opEnd)
}

// instruction passes one instruction of WebAssembly 2.0. The operand is its index
// or its second opcode, if it has one. Anything unknown is refused, since a
// misread length could hide a loop from the meter.
func (m *rewriter) instruction(r *reader) (op byte, operand int64) {
	switch op = r.byte(); {
	case op <= 0x01, op == opElse, op == opEnd, op == 0x0f, op == 0x1a, op == 0x1b, 0x45 <= op && op <= 0xc4, op == 0xd1:
	case op <= opIf: // block, loop and if, with no type, a value type or a type's index
		if r.more() && r.rest[0] > typeNone && r.rest[0] < 0x80 {
			r.valueType()
		} else {
			r.skipSigned(binary.MaxVarintLen32)
		}
	case op == opGlobalGet, op == opGlobalSet:
		if r.number() >= m.globals { // it would be one of the meter's
			r.fail(errors.New("the module is not valid WebAssembly: it uses a global that it does not have"))
		}
	case op == 0x0c, op == 0x0d: // br and br_if
		m.paths.branch(r.number())
	case op == opCall, 0x20 <= op && op <= 0x26, op == 0x3f, op == opMemoryGrow, op == 0xd2:
		operand = r.number()
	case op == 0x0e: // br_table
		r.each(func() { m.paths.branch(r.number()) })
		m.paths.branch(r.number())
	case op == 0x11, 0x28 <= op && op <= 0x3e: // call_indirect, loads and stores
		r.number()
		r.number()
	case op == 0x1c: // select
		r.each(r.valueType)
	case op == opI32Const:
		r.skipSigned(binary.MaxVarintLen32)
	case op == opI64Const:
		r.skipSigned(binary.MaxVarintLen64)
	case op == 0x43:
		r.take(4)
	case op == 0x44:
		r.take(8)
	case op == 0xd0: // ref.null
		r.valueType()
	case op == opBulk:
		operand = bulkInstruction(r)
	case op == opVector:
		vectorInstruction(r)
	default:
		r.unsupported(fmt.Sprintf("the instruction %#x", op))
	}
	return op, operand
}

func bulkInstruction(r *reader) int64 {
	op := r.byte()
	switch {
	case op <= 7: // conversions
	case op == 15:
		r.fail(errors.New("the module uses table.grow, which the sandbox does not offer"))
	case op == 8, op == 10, op == 12, op == 14:
		r.number()
		r.number()
	case op <= 17:
		r.number()
	default:
		r.unsupported(fmt.Sprintf("the instruction 0xfc %#x", op))
	}
	return int64(op)
}

func vectorInstruction(r *reader) {
	op := r.byte()
	if op >= 0x80 && r.byte() != 1 {
		r.unsupported("a relaxed or oddly encoded vector instruction")
	}
	if op <= 11 || 84 <= op && op <= 93 { // loads and stores
		r.number()
		r.number()
	}
	if op == 12 || op == 13 { // a constant or a shuffle
		r.take(16)
	}
	if 21 <= op && op <= 34 || 84 <= op && op <= 91 { // a lane
		r.take(1)
	}
}

// constant passes an initialiser.
func (m *rewriter) constant(r *reader) {
	for op := byte(0); op != opEnd && r.err == nil; {
		op, _ = m.instruction(r)
	}
}
