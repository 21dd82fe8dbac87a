module github.com/glassvault/glassvault/enclave/ego

go 1.26.0

require (
	github.com/edgelesssys/ego v1.9.0
	github.com/glassvault/glassvault v0.0.0
)

replace github.com/glassvault/glassvault => ../..
