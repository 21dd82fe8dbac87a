package wasm

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

const (
	magic    = "\x00asm"
	preamble = magic + "\x01\x00\x00\x00"
	pageSize = 64 << 10

	// Tables are outside linear memory, so they have a limit of their own.
	maxTableEntries = 1 << 20

	// stepsExport names the global that holds the steps left.
	stepsExport = "glassvault.steps"
)

const (
	customSection = iota
	typeSection
	importSection
	functionSection
	tableSection
	memorySection
	globalSection
	exportSection
	startSection
	elementSection
	codeSection
	dataSection
	dataCountSection
)

var sectionOrder = []byte{
	typeSection, importSection, functionSection, tableSection, memorySection, globalSection,
	exportSection, startSection, elementSection, dataCountSection, codeSection, dataSection,
}

// meter rewrites a module to count down its steps in a global, and to trap when
// none is left. It also refuses what would take memory beyond the limit.
// wazero validates the result.
//
// wazero's own way to stop a module, WithCloseOnContextDone, needs a timer, leaves
// machine code at every turn of a loop, and never interrupts plain recursion.
func meter(module []byte, memory int) ([]byte, error) {
	sections, err := split(module)
	if err != nil {
		return nil, err
	}
	m := rewriter{memory: int64(memory)}
	out := []byte(preamble)
	for _, id := range sectionOrder {
		body, ok := sections[id]
		if !ok && id != globalSection && id != exportSection {
			continue
		} else if !ok {
			body = []byte{0}
		}
		r := &reader{rest: body}
		if body = m.section(id, r); r.err != nil {
			return nil, r.err
		}
		out = appendBytes(append(out, id), body)
	}
	return out, nil
}

// split finds a module's sections, without the custom ones, which do not run.
func split(module []byte) (map[byte][]byte, error) {
	switch {
	case len(module) > MaxModule:
		return nil, fmt.Errorf("the module has %d bytes, and the limit is %d MiB", len(module), MaxModule>>20)
	case !bytes.HasPrefix(module, []byte(magic)):
		return nil, errors.New(`this is not a WebAssembly module, which starts with "\0asm": in Go, build with GOOS=wasip1 GOARCH=wasm`)
	case !bytes.HasPrefix(module, []byte(preamble)):
		return nil, errors.New("this is not a WebAssembly module of version 1: if it is a component, build for wasip1 instead")
	}
	sections, last := map[byte][]byte{}, -1
	r := &reader{rest: module[len(preamble):]}
	for r.more() {
		id, body := r.byte(), r.bytes()
		if id == customSection {
			continue
		}
		place := slices.Index(sectionOrder, id)
		if place < 0 {
			r.unsupported(fmt.Sprintf("a section of kind %d", id))
		} else if place <= last {
			r.fail(errDamaged)
		}
		sections[id], last = body, place
	}
	return sections, r.err
}

// A rewriter knows what earlier sections declared.
type rewriter struct {
	memory                   int64 // the limit, in bytes
	imports, globals, locals int64
	paths                    paths // of the function in hand
}

// section checks one section, and returns its new body.
func (m *rewriter) section(id byte, r *reader) []byte {
	body := r.rest
	switch id {
	case typeSection:
		r.each(func() { functionType(r) })
	case importSection:
		m.imports = int64(r.each(func() { importedFunction(r) }))
	case functionSection:
		r.each(func() { r.number() })
	case tableSection:
		var entries int64
		if r.each(func() { r.valueType(); entries += 1 + r.limits() }); entries > maxTableEntries {
			r.fail(fmt.Errorf("the module's tables have more than %d entries", maxTableEntries))
		}
	case memorySection:
		r.each(func() {
			if size := r.limits() * pageSize; size > m.memory {
				r.fail(fmt.Errorf("the module starts with %d KiB of memory, and the limit is %d KiB", size>>10, m.memory>>10))
			}
		})
	case globalSection:
		m.globals = int64(r.each(func() { r.valueType(); r.byte(); m.constant(r) }))
		const mutable = 1
		body = extend(body, 2, []byte{typeI64, mutable, opI64Const, 0, opEnd, typeI32, mutable, opI32Const, 0, opEnd})
	case exportSection:
		r.each(func() { r.bytes(); r.byte(); r.number() })
		const global = 3
		body = extend(body, 1, indexed(appendBytes(nil, []byte(stepsExport)), global, m.globals))
	case startSection:
		r.fail(errors.New("the module has a start section, and a WASI command must begin at _start"))
	case elementSection:
		r.each(func() { m.element(r) })
	case dataCountSection:
		r.number()
	case codeSection:
		var functions []byte
		n := r.each(func() {
			code := &reader{rest: r.bytes()}
			functions = appendBytes(functions, m.function(code))
			r.fail(code.err)
		})
		body = extend([]byte{0}, n, functions)
	case dataSection:
		r.each(func() { m.segmentPlace(r, r.number()); r.bytes() })
	}
	if r.more() {
		r.fail(errDamaged)
	}
	return body
}

func functionType(r *reader) {
	if r.byte() != 0x60 {
		r.unsupported("a type that is not a function's")
	}
	r.each(r.valueType)
	r.each(r.valueType)
}

func importedFunction(r *reader) {
	module, name := string(r.bytes()), string(r.bytes())
	if kind := r.byte(); kind != 0 || module != wasiModule {
		r.fail(notOffered(module, name))
	}
	r.number()
}

// segmentPlace passes the target and offset that an active segment has.
func (m *rewriter) segmentPlace(r *reader, flags int64) {
	if flags&3 == 2 {
		r.number()
	}
	if flags&1 == 0 {
		m.constant(r)
	}
}

func (m *rewriter) element(r *reader) {
	flags := r.number()
	m.segmentPlace(r, flags)
	switch flags & 4 {
	case 0: // functions by index
		if flags != 0 {
			r.byte()
		}
		r.each(func() { r.number() })
	default:
		if flags != 4 {
			r.valueType()
		}
		r.each(func() { m.constant(r) })
	}
}

// extend adds n encoded items to the end of a vector.
func extend(vector []byte, n int, items []byte) []byte {
	r := reader{rest: vector}
	count := binary.AppendUvarint(nil, uint64(r.number())+uint64(n))
	return slices.Concat(count, r.rest, items)
}

func appendBytes(out, b []byte) []byte {
	return append(binary.AppendUvarint(out, uint64(len(b))), b...)
}
