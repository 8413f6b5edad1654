package cli

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"strings"

	"example.com/ambit/internal/core/model"
	"example.com/ambit/internal/format/accessfile"
	"example.com/ambit/internal/inbound/api"
	"example.com/ambit/internal/inbound/web"
	"example.com/ambit/internal/local"
	"example.com/ambit/internal/service"
	"example.com/ambit/internal/service/reconcile"
)

const defaultDB = "ambit.db"

// An intent says what a command needs of its state.
type intent uint8

const (
	// asking can be answered from a file in memory.
	asking intent = iota
	listing
	// previewing treats a missing database as an empty one.
	previewing
	writing
)

// locate picks the state: a flag, else the environment, else the login, else ambit.db if it is here.
func (a *app) locate() (db string, remote login, err error) {
	remote = (login{URL: os.Getenv("AMBIT_URL"), Token: os.Getenv("AMBIT_TOKEN")})
	switch {
	case a.db != "":
		return a.db, login{}, nil
	case remote.URL != "" && remote.Token != "":
		return "", remote, nil
	case remote.URL == "" && os.Getenv("AMBIT_DB") != "":
		return os.Getenv("AMBIT_DB"), login{}, nil
	}
	kept, err := readLogin()
	remote.URL = strings.TrimRight(cmp.Or(remote.URL, kept.URL), "/")
	if remote.URL == kept.URL { // a kept token goes to no other server
		remote.Token = cmp.Or(remote.Token, kept.Token)
	}
	if err != nil || remote.URL != "" {
		return "", remote, err
	}
	if _, err := os.Stat(defaultDB); err == nil {
		return defaultDB, login{}, nil
	}
	return "", login{},
		errors.New(
			"say where the state is: -f FILE, --db PATH or AMBIT_DB, or a server with AMBIT_URL and AMBIT_TOKEN " +
				"or `ambit login`")
}

// connect returns the way to the API, opening the state the first time.
func (a *app) connect(need intent) (l *link, err error) {
	if a.link != nil {
		return a.link, nil
	}
	var svc *service.Service
	if a.file != "" {
		svc, err = a.openFile(need)
	} else {
		var db string
		var remote login
		db, remote, err = a.locate()
		if remote.URL != "" {
			a.link = linkTo(remote)
			return a.link, err
		}
		if need == previewing && a.wouldCreate() {
			svc, err = a.openScratch()
		} else if err == nil {
			svc, err = a.open(db, need == writing)
		}
	}
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	// Tenants chose the addresses that a connection test fetches, so the guard holds here too.
	api.Register(mux, &web.Site{Service: svc, Sizes: a.sizes, BaseURL: baseURL(), Outbound: web.NewOutbound(a.private)})
	a.link = &link{
		login:   login{URL: "http://ambit"},
		client:  &http.Client{Transport: inProcess{mux, local.Operator().Caller}},
		service: svc,
	}
	return a.link, nil
}

// baseURL is where people reach the server, for the links that commands print.
func baseURL() string {
	return strings.TrimRight(cmp.Or(os.Getenv("AMBIT_BASE_URL"), os.Getenv("AMBIT_URL"), "http://"+defaultListen), "/")
}

func (a *app) open(location string, create bool) (*service.Service, error) {
	if a.options.Logger == nil {
		a.options.Logger = slog.New(slog.NewTextHandler(a.err, &slog.HandlerOptions{Level: slog.LevelWarn}))
	}
	svc, err := service.Open(a.ctx, location, create, a.options)
	if err == nil {
		a.cleanups = append(a.cleanups, svc.Close)
	}
	return svc, err
}

// openDB is for what only the operator does.
func (a *app) openDB(create bool) (*service.Service, error) {
	if a.file != "" {
		return nil, errors.New("this command needs a database: give --db, not -f")
	}
	location := cmp.Or(a.db, os.Getenv("AMBIT_DB"))
	if location == "" && os.Getenv("AMBIT_URL") != "" && !create {
		// An ambit.db that happens to be here need not be that server's.
		return nil, errors.New("this command needs the database of the server at AMBIT_URL: give --db or AMBIT_DB")
	}
	return a.open(cmp.Or(location, defaultDB), create)
}

// openScratch opens a database that is removed when the command ends.
func (a *app) openScratch() (*service.Service, error) {
	dir, err := os.MkdirTemp("", "ambit-")
	if err != nil {
		return nil, err
	}
	a.cleanups = append(a.cleanups, func() error { return os.RemoveAll(dir) })
	return a.open(filepath.Join(dir, defaultDB), true)
}

func (a *app) openFile(need intent) (*service.Service, error) {
	switch {
	case a.db != "":
		return nil, errors.New("give -f or --db, not both")
	case need >= previewing:
		return nil, errors.New("-f only answers questions: a change needs --db or a server")
	}
	file, faults, err := a.parse(a.file)
	if err != nil {
		return nil, err
	}
	if need == asking {
		return reconcile.FromFile(a.ctx, file, faults, a.options)
	}
	svc, err := a.openScratch()
	if err == nil {
		_, err = reconcile.Apply(a.ctx, svc, local.Operator(), file, faults)
	}
	return svc, err
}

func (a *app) parse(path string) (*accessfile.File, []model.Place, error) {
	data, err := a.read(path)
	if err != nil {
		return nil, nil, err
	}
	file, faults := accessfile.Parse(path, data, a.sizes.Limits)
	return file, faults, nil
}

// read takes a file, or with - the standard input, up to the limit.
func (a *app) read(path string) ([]byte, error) {
	from, size := a.in, int64(0)
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, err
		}
		defer file.Close()
		if info, err := file.Stat(); err == nil {
			size = info.Size()
		}
		from = file
	}
	if size <= a.sizes.File {
		if data, err := io.ReadAll(io.LimitReader(from, a.sizes.File+1)); int64(len(data)) <= a.sizes.File {
			return data, err
		}
	}
	return nil, fmt.Errorf("%s is larger than %d bytes (limit max-file)", path, a.sizes.File)
}

// wouldCreate reports whether the state is a SQLite file that does not exist yet.
func (a *app) wouldCreate() bool {
	db, _, _ := a.locate()
	return local.IsMissingFile(db)
}
