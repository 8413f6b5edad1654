// Package local is for whoever has the database itself: the operator at a command line, or a program that
// embeds Ambit. No way in that listens to a network may import it.
package local

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/user"

	"example.com/ambit/internal/core/trail"
	"example.com/ambit/internal/outbound/store"
	"example.com/ambit/internal/service"
)

// Operator is a call by the user who runs this program.
func Operator() service.Call {
	name := "operator"
	if me, err := user.Current(); err == nil {
		name = me.Username
	}
	return service.Call{Caller: service.Operator(name)}
}

// IsMissingFile reports whether a location is a SQLite file that does not exist yet.
func IsMissingFile(location string) bool {
	_, err := os.Stat(location)
	return location != "" && !store.IsPostgres(location) && errors.Is(err, os.ErrNotExist)
}

// HasKeyFile reports whether the database is one that keeps a key file beside itself.
func HasKeyFile(svc *service.Service) bool { return svc.Store().Path != "" }

// A Report is what verifying a database found.
type Report = store.Verdict

// Verify checks the audit chains, and that they replay to the tables.
// With a checkpoint it holds them to that too.
func Verify(ctx context.Context, svc *service.Service, checkpoint *trail.Checkpoint) (Report, error) {
	return svc.Store().VerifyAgainst(ctx, checkpoint)
}

// Move copies one moment of a database into an empty one, and verifies the copy.
func Move(ctx context.Context, svc *service.Service, location string) (Report, error) {
	return copyTo(ctx, svc.Store(), location)
}

// Backup is Move into a new SQLite file, which has its name only once it is whole.
func Backup(ctx context.Context, svc *service.Service, path string) (Report, error) {
	if _, err := os.Stat(path); err == nil || store.IsPostgres(path) {
		return Report{}, errors.New("a backup goes to a file that does not exist yet")
	}
	partial := path + ".partial"
	for _, suffix := range []string{"", "-wal", "-shm"} {
		_ = os.Remove(partial + suffix) // an earlier try's, if there is one
	}
	report, err := Move(ctx, svc, partial)
	if err != nil {
		return report, err
	}
	return report, os.Rename(partial, path)
}

// Restore is Move from a backup, which it leaves as it is.
func Restore(ctx context.Context, path, location string) (Report, error) {
	backup, err := store.OpenBackup(ctx, path)
	if err != nil {
		return Report{}, err
	}
	report, err := copyTo(ctx, backup, location)
	return report, errors.Join(err, backup.Close())
}

func copyTo(ctx context.Context, from *store.Store, location string) (report Report, err error) {
	to, err := store.Open(ctx, location, true)
	if err != nil {
		return report, err
	}
	err = from.CopyTo(ctx, to)
	if err == nil {
		report, err = to.Verify(ctx)
	}
	err = errors.Join(err, to.Close())
	if err == nil && len(report.Faults) > 0 {
		err = fmt.Errorf("the copy was made, but like its source it does not verify: %s", report.Faults[0])
	}
	return report, err
}
