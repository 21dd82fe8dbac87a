package tests

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestScripts runs the stories in testdata against the command line.
func TestScripts(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("HOME", env.WorkDir)
			env.Setenv("DISGUISED", "right\u202eto left")
			env.Setenv("GORACE", os.Getenv("GORACE"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"gv":    func(ts *testscript.TestScript, _ bool, args []string) { exits(ts, 0, args) },
			"exits": scriptExits, "json": scriptJSON, "serve": scriptServe,
		},
	})
}

func exits(ts *testscript.TestScript, want int, args []string) {
	got, err := 0, ts.Exec(executable, args...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got, err = exit.ExitCode(), nil
	}
	ts.Check(err)
	if got != want {
		ts.Fatalf("exit status %d, want %d", got, want)
	}
}

// exits STATUS CODE ARGS...: the command fails with that status and error code.
func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	status, err := strconv.Atoi(args[0])
	ts.Check(err)
	exits(ts, status, append(args[2:], "--json"))
	scriptJSON(ts, false, []string{"error.code", "is", args[1]})
}

// json PATH is VALUE, or json PATH into VARIABLE: reads the one object on
// standard output. In a path, a list takes an index or "length".
func scriptJSON(ts *testscript.TestScript, _ bool, args []string) {
	var value any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile("stdout")), &value))
	for step := range strings.SplitSeq(args[0], ".") {
		if list, ok := value.([]any); !ok {
			value = value.(map[string]any)[step]
		} else if i, err := strconv.Atoi(step); err == nil {
			value = list[i]
		} else {
			value = len(list)
		}
	}
	if got := fmt.Sprint(value); args[1] == "into" && value != nil {
		ts.Setenv(args[2], got)
		ts.Setenv(args[2]+"_PREFIX", got[:min(8, len(got))])
	} else if got != args[2] {
		ts.Fatalf("%s is %s, want %s", args[0], got, args[2])
	}
}

// serve VARIABLE ARGS...: starts a server, and keeps the last word of its ready line.
func scriptServe(ts *testscript.TestScript, _ bool, args []string) {
	s, err := serve(ts.MkAbs("."), args[1:]...)
	ts.Check(err)
	ts.Defer(func() { ts.Check(s.stop()) })
	words := strings.Fields(s.ready)
	ts.Setenv(args[0], words[len(words)-1])
}
