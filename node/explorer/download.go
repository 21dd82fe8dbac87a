package explorer

import (
	"net/http"

	"github.com/glassvault/glassvault/client"
	"github.com/glassvault/glassvault/ledger"
)

var errNoFile = ledger.NotFound.Errorf("there is no public file of that name")

func (s *Site) download(file func(r *client.Reader, id ledger.ID, name string) ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, req *http.Request) {
		var r *client.Reader
		var content []byte
		name := req.PathValue("file")
		id, err := pathID(req)
		if err == nil {
			r, err = s.client.Read(req.Context())
		}
		if err == nil {
			content, err = file(r, id, name)
		}
		if err != nil {
			s.Refuse(w, err)
			return
		}
		// Analysts wrote some of these, so none is for the browser to open.
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Disposition", `attachment; filename="`+name+`"`)
		_, _ = w.Write(content) // a reader who has left can ask again
	}
}

func resultFile(r *client.Reader, run ledger.ID, name string) ([]byte, error) {
	result, err := r.Result(run)
	if err != nil {
		return nil, err
	}
	for _, f := range result.Files() {
		if f.Name == name {
			return f.Content()
		}
	}
	return nil, errNoFile
}

func moduleFile(r *client.Reader, study ledger.ID, name string) ([]byte, error) {
	if name != "function.wasm" {
		return nil, errNoFile
	}
	return r.Module(study)
}
