// Package unixapi is JSON over HTTP on a Unix socket, for both ends.
package unixapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"time"

	"github.com/pccd/pccd/internal/yamlconf"
)

// Listen binds path for the owner and the group. It replaces a socket that a
// dead daemon left, and nothing else.
func Listen(path string) (net.Listener, error) {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return nil, fmt.Errorf("control-socket: %w", err)
	}
	if info, err := os.Lstat(path); err == nil {
		if info.Mode().Type() != fs.ModeSocket {
			return nil, fmt.Errorf("control-socket %s exists and is not a socket", path)
		}
		if conn, err := net.Dial("unix", path); err == nil {
			return nil, errors.Join(fmt.Errorf("control-socket %s is in use by a running daemon", path), conn.Close())
		} else if errors.Is(err, syscall.ECONNREFUSED) {
			_ = os.Remove(path) // if this fails, so does the bind
		}
	}
	// The file takes the socket's mode, so it is never open to others.
	restrict := net.ListenConfig{Control: func(_, _ string, c syscall.RawConn) (err error) {
		return errors.Join(c.Control(func(fd uintptr) { err = syscall.Fchmod(int(fd), 0o660) }), err)
	}}
	l, err := restrict.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, fmt.Errorf("control-socket: %w", err)
	}
	if err := os.Chmod(path, 0o660); err != nil { // undo the umask
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

// InUse reports whether a daemon listens on path.
func InUse(path string) bool {
	conn, err := net.Dial("unix", path)
	return err == nil && conn.Close() == nil
}

// Serve answers on l until the returned function is called.
func Serve(l net.Listener, mux *http.ServeMux) (stop func()) {
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		reply(w, http.StatusNotFound, failure{fmt.Sprintf("no route for %s %s", r.Method, r.URL.Path)})
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}
	done := make(chan struct{})
	go func() {
		defer close(done)
		_ = server.Serve(l) // returns when stop closes it
	}()
	return func() {
		_ = server.Close()
		<-done
	}
}

type failure struct {
	Error string `json:"error"`
}

// BadRequest is an error that is a 400.
type BadRequest string

func (e BadRequest) Error() string { return string(e) }

// NotFound marks an error as a 404. Unmarked ones are a 409.
type NotFound struct{ Err error }

func (e NotFound) Error() string { return e.Err.Error() }

// None is the type of an absent request body.
type None struct{}

func reply[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client has gone
}

// Handle serves f, decoding the body if there is one.
func Handle[In, Out any](mux *http.ServeMux, pattern string, f func(*http.Request, In) (Out, error)) {
	mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		var in In
		body := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20))
		body.DisallowUnknownFields()
		if err := body.Decode(&in); err != nil && !errors.Is(err, io.EOF) {
			Fail(w, BadRequest("bad request body: "+err.Error()))
		} else if out, err := f(r, in); err != nil {
			Fail(w, err)
		} else {
			reply(w, http.StatusOK, out)
		}
	})
}

// HandleList serves one array, written as f hands over its pieces. An error
// after the first leaves the array unclosed, which no client takes for a list.
func HandleList[T any](mux *http.ServeMux, pattern string, f func(context.Context, func([]T) error) error) {
	mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		var text bytes.Buffer
		separator := byte('[')
		err := f(r.Context(), func(piece []T) error {
			text.Reset()
			if err := json.NewEncoder(&text).Encode(piece); err != nil || len(piece) == 0 {
				return err
			}
			b := bytes.TrimSuffix(text.Bytes(), []byte("]\n"))
			b[0], separator = separator, ','
			_, err := w.Write(b)
			return err
		})
		switch started := separator != '['; {
		case err != nil && !started:
			Fail(w, err)
		case !started:
			reply(w, http.StatusOK, []T{})
		case err == nil:
			_, _ = io.WriteString(w, "]\n") // the client has gone
		}
	})
}

// Fail answers with an error.
func Fail(w http.ResponseWriter, err error) {
	status := http.StatusConflict
	switch {
	case errors.As(err, new(BadRequest)):
		status = http.StatusBadRequest
	case errors.As(err, new(NotFound)):
		status = http.StatusNotFound
	case errors.As(err, new(yamlconf.Invalid)):
		status = http.StatusUnprocessableEntity
	}
	reply(w, status, failure{err.Error()})
}

// Share gives the socket at path to a group, named or numbered; "" leaves it as it is.
func Share(path, group string) error {
	if group == "" {
		return nil
	}
	gid, err := strconv.Atoi(group)
	if g, lookupErr := user.LookupGroup(group); lookupErr == nil {
		gid, err = strconv.Atoi(g.Gid)
	} else if err != nil {
		return fmt.Errorf("control-group: there is no group %s in /etc/group; create it, or give its number", group)
	}
	if err == nil {
		err = os.Chown(path, -1, gid)
	}
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("control-group: the daemon's user must be a member of %s; under systemd, add it to SupplementaryGroups", group)
	}
	return err
}
