// Command key-manager is the key manager as an SGX enclave.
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
	log.Fatal(socket.ServeSGX(context.Background(), os.Args[1:], os.Stdout, tee.KeyManager, tee.SGX{
		GetRemoteReport:        enclave.GetRemoteReport,
		GetRandomUniqueSealKey: enclave.GetRandomUniqueSealKey,
		GetSealKey:             enclave.GetSealKey,
	}, wasm.Interpreter))
}
