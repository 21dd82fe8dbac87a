package node

import (
	"crypto/rand"
	"encoding/base32"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"
	"unicode"

	"github.com/glassvault/glassvault/internal/files"
	"github.com/glassvault/glassvault/ledger"
)

const codeVersion = 1

// Crockford's alphabet has no letters that can be misread or misheard as digits.
var codeEncoding = base32.NewEncoding("0123456789ABCDEFGHJKMNPQRSTVWXYZ")

// codes is a folder of one-time codes, each a file named by the code's hash.
// Spending a code creates a second file, which the file system lets exactly one
// process do.
type codes string

type issuedJSON struct {
	Version int       `json:"version"`
	Expires time.Time `json:"expires"`
}

type spentJSON struct {
	Version int       `json:"version"`
	Request ledger.ID `json:"request"`
}

// path forgives what people do to a code when they copy it out.
func (c codes) path(code string) string {
	code = strings.Map(func(r rune) rune {
		switch r = unicode.ToUpper(r); {
		case unicode.IsSpace(r) || unicode.Is(unicode.Dash, r):
			return -1
		case r == 'O':
			return '0'
		case r == 'I' || r == 'L':
			return '1'
		}
		return r
	}, code)
	return filepath.Join(string(c), ledger.Hash("code", []byte(code)).String())
}

// issue returns 80 random bits, as four groups of four characters.
func (c codes) issue(expires time.Time) (string, error) {
	var secret [10]byte
	rand.Read(secret[:]) // never fails
	s := codeEncoding.EncodeToString(secret[:])
	code := strings.Join([]string{s[:4], s[4:8], s[8:12], s[12:]}, "-")
	return code, files.Create(c.path(code), files.JSON(issuedJSON{codeVersion, expires.UTC()}), files.Private)
}

func (c codes) find(code string) (string, error) {
	path := c.path(code)
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", ledger.CodeUnknown.Errorf("the authority did not issue this code; check it for typing mistakes")
	}
	return path, err
}

// spend durably ties a code to one request. The same request may come again,
// even after the code has expired, since its sender may have missed the answer.
func (c codes) spend(path string, request ledger.ID, now time.Time) error {
	var issued issuedJSON
	if err := readCodeFile(path, &issued); err != nil {
		return err
	}
	spent := spentJSON{codeVersion, request}
	if now.Before(issued.Expires) {
		if err := files.Create(path+".spent", files.JSON(spent), files.Private); !errors.Is(err, fs.ErrExist) {
			return err
		}
	}
	err := readCodeFile(path+".spent", &spent)
	if errors.Is(err, fs.ErrNotExist) {
		return ledger.CodeExpired.Errorf("this code has expired; ask the health worker for a new one")
	}
	if err == nil && spent.Request != request {
		return ledger.CodeUsed.Errorf("this code has been used for another account; ask the health worker for a new one")
	}
	return err
}

func readCodeFile(path string, v any) error {
	data, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return files.ParseJSON(data, codeVersion, v)
}
