package exposure

// The messages inside an export file. They are read a field at a time, so that
// the limit on keys holds before memory is spent on them.

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
)

var (
	errTooManyKeys = fmt.Errorf("%w: an export may have at most %d keys", ErrTooLarge, MaxExportKeys)
	errDamaged     = errors.New("it is damaged or cut short")
)

// message is an encoding under construction.
type message []byte

func (m message) bytes(n protowire.Number, v []byte) message {
	return protowire.AppendBytes(protowire.AppendTag(m, n, protowire.BytesType), v)
}

func (m message) varint(n protowire.Number, v uint64) message {
	return protowire.AppendVarint(protowire.AppendTag(m, n, protowire.VarintType), v)
}

func (m message) time(n protowire.Number, t time.Time) message {
	return protowire.AppendFixed64(protowire.AppendTag(m, n, protowire.Fixed64Type), uint64(t.Unix()))
}

func (e *Export) encode(m message) message {
	m = m.time(1, e.From).time(2, e.Until).bytes(3, []byte(e.Region)).
		varint(4, uint64(e.Batch)).varint(5, uint64(e.Batches)).bytes(6, e.encodeSigner())
	for _, k := range slices.SortedFunc(slices.Values(e.Keys), Key.Compare) {
		m = m.bytes(7, k.encode())
	}
	for _, k := range slices.SortedFunc(slices.Values(e.Revised), Key.Compare) {
		m = m.bytes(8, k.encode())
	}
	return m
}

func (e *Export) encodeSigner() message {
	return message{}.bytes(3, []byte(e.KeyVersion)).bytes(4, []byte(e.KeyID)).bytes(5, []byte(ecdsaWithSHA256))
}

func (e *Export) encodeSignature(signature []byte) message {
	return message{}.bytes(1, message{}.bytes(1, e.encodeSigner()).varint(2, uint64(e.Batch)).varint(3, uint64(e.Batches)).bytes(4, signature))
}

func (k Key) encode() message {
	m := message{}.bytes(1, k.Data).varint(3, uint64(k.Start)).varint(4, uint64(k.Period))
	if k.Report != Unknown {
		m = m.varint(5, uint64(k.Report))
	}
	if k.Onset != nil {
		m = m.varint(6, protowire.EncodeZigZag(int64(*k.Onset)))
	}
	return m
}

// A tag is a field's number, shifted, plus one of these. As in any protobuf
// reader, a field with another type is an unknown field, and is passed over.
const (
	isVarint  = uint64(protowire.VarintType)
	isFixed64 = uint64(protowire.Fixed64Type)
	isBytes   = uint64(protowire.BytesType)
)

// eachField gives each field's tag, with its number or its bytes.
func eachField(m []byte, visit func(tag, number uint64, data []byte) error) error {
	for len(m) > 0 {
		field, kind, size := protowire.ConsumeField(m)
		if size < 0 {
			return errDamaged
		}
		_, _, tagSize := protowire.ConsumeTag(m)
		var number uint64
		var data []byte
		switch value := m[tagSize:size]; kind {
		case protowire.VarintType:
			number, _ = protowire.ConsumeVarint(value)
		case protowire.Fixed64Type:
			number, _ = protowire.ConsumeFixed64(value)
		case protowire.BytesType:
			data, _ = protowire.ConsumeBytes(value)
		}
		if err := visit(protowire.EncodeTag(field, kind), number, slices.Clip(data)); err != nil {
			return err
		}
		m = m[size:]
	}
	return nil
}

func (e *Export) decode(m []byte) error {
	addKey := func(to *[]Key, data []byte) error {
		n := len(e.Keys) + len(e.Revised) + 1
		if n > MaxExportKeys {
			return errTooManyKeys
		}
		k, err := decodeKey(data)
		if err != nil {
			return fmt.Errorf("key %d is not valid: %w", n, err)
		}
		*to = append(*to, k)
		return nil
	}
	return eachField(m, func(tag, number uint64, data []byte) (err error) {
		switch tag {
		case 1<<3 | isFixed64:
			e.From, err = decodeTime(number)
		case 2<<3 | isFixed64:
			e.Until, err = decodeTime(number)
		case 3<<3 | isBytes:
			e.Region = string(data)
		case 4<<3 | isVarint:
			e.Batch = int32(number)
		case 5<<3 | isVarint:
			e.Batches = int32(number)
		case 6<<3 | isBytes:
			err = e.decodeSigner(data)
		case 7<<3 | isBytes:
			err = addKey(&e.Keys, data)
		case 8<<3 | isBytes:
			err = addKey(&e.Revised, data)
		}
		return err
	})
}

// decodeTime also takes milliseconds, which some producers have written.
func decodeTime(n uint64) (time.Time, error) {
	const last = lastInterval * intervalSeconds
	if n > last {
		n /= 1000
	}
	if n > last {
		return time.Time{}, errors.New("its timestamps are not from 1970 to 2199")
	}
	return time.Unix(int64(n), 0).UTC(), nil
}

// decodeSigner keeps the first of a file's signers.
func (e *Export) decodeSigner(m []byte) error {
	if e.KeyID != "" {
		return nil
	}
	return eachField(m, func(tag, _ uint64, data []byte) error {
		switch tag {
		case 3<<3 | isBytes:
			e.KeyVersion = string(data)
		case 4<<3 | isBytes:
			e.KeyID = string(data)
		}
		return nil
	})
}

// decodeKey takes a report type or an onset that is out of range as absent:
// some countries put codes of their own there, and the key still warns.
func decodeKey(m []byte) (Key, error) {
	k := Key{Start: -1, Period: day}
	err := eachField(m, func(tag, number uint64, data []byte) error {
		switch tag {
		case 1<<3 | isBytes:
			k.Data = data
		case 3<<3 | isVarint:
			k.Start = Interval(number)
		case 4<<3 | isVarint:
			k.Period = Interval(number)
		case 5<<3 | isVarint:
			if number <= uint64(Revoked) {
				k.Report = ReportType(number)
			}
		case 6<<3 | isVarint:
			if days := protowire.DecodeZigZag(number); -MaxOnset <= days && days <= MaxOnset {
				k.Onset = new(int32(days))
			}
		}
		return nil
	})
	if err != nil {
		return k, err
	}
	return k, k.Validate()
}

func decodeSignatures(m []byte) (signatures [][]byte, err error) {
	err = eachField(m, func(tag, _ uint64, entry []byte) error {
		if tag != 1<<3|isBytes {
			return nil
		}
		return eachField(entry, func(tag, _ uint64, data []byte) error {
			if tag == 4<<3|isBytes {
				signatures = append(signatures, data)
			}
			return nil
		})
	})
	return signatures, err
}
