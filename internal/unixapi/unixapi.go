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
	"path/filepath"
	"syscall"
	"time"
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
			reply(w, http.StatusBadRequest, failure{"bad request body: " + err.Error()})
			return
		}
		switch out, err := f(r, in); {
		case errors.As(err, new(BadRequest)):
			reply(w, http.StatusBadRequest, failure{err.Error()})
		case errors.As(err, new(NotFound)):
			reply(w, http.StatusNotFound, failure{err.Error()})
		case err != nil:
			reply(w, http.StatusConflict, failure{err.Error()})
		default:
			reply(w, http.StatusOK, out)
		}
	})
}

// Call makes one request to the daemon on socket.
func Call[Out, In any](ctx context.Context, socket, method, path string, in In) (out Out, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	body, err := json.Marshal(in)
	if err != nil {
		return out, err
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://daemon"+path, bytes.NewReader(body))
	if err != nil {
		return out, err
	}
	transport := &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", socket)
	}}
	response, err := transport.RoundTrip(request)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return out, fmt.Errorf("no daemon is listening on %s; start it, or name its socket with --socket", socket)
	case errors.Is(err, fs.ErrPermission):
		return out, fmt.Errorf("no permission to use %s; run this as the daemon's user or group", socket)
	case errors.Is(err, context.DeadlineExceeded):
		return out, fmt.Errorf("the daemon on %s did not answer in two minutes; it may be stopped or hung", socket)
	case err != nil:
		return out, fmt.Errorf("%s: %w", socket, err)
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode == http.StatusOK {
		return out, json.NewDecoder(response.Body).Decode(&out)
	}
	f := failure{response.Status}
	_ = json.NewDecoder(response.Body).Decode(&f) // the status will do otherwise
	return out, errors.New(f.Error)
}

// Get is Call for a plain read.
func Get[Out any](ctx context.Context, socket, path string) (Out, error) {
	return Call[Out](ctx, socket, http.MethodGet, path, None{})
}
