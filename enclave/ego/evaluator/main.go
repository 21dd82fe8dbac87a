// Command evaluator is the evaluator as an SGX enclave.
package main

import (
	"context"
	"log"
	"os"

	"github.com/edgelesssys/ego/enclave"

	"github.com/glassvault/glassvault/analytics/wasm"
	"github.com/glassvault/glassvault/enclave/socket"
	"github.com/glassvault/glassvault/tee"
)

func main() {
	// The compiler would need executableHeap in enclave.json, which makes all of the heap executable.
	log.Fatal(socket.ServeSGX(context.Background(), os.Args[1:], os.Stdout, tee.Evaluator, tee.SGX{
		GetRemoteReport:        enclave.GetRemoteReport,
		GetRandomUniqueSealKey: enclave.GetRandomUniqueSealKey,
		GetSealKey:             enclave.GetSealKey,
	}, wasm.Interpreter))
}
