package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// OpenBackup opens a temporary copy of a SQLite file, which Close removes. Opening
// migrates, and a backup must stay as it is and may be where nothing can be written.
func OpenBackup(ctx context.Context, location string) (*Store, error) {
	if IsPostgres(location) {
		return Open(ctx, location, false)
	}
	scratch, err := os.MkdirTemp("", "ambit-restore-")
	if err != nil {
		return nil, fmt.Errorf("a restore needs a temporary folder, which TMPDIR can name: %w", err)
	}
	path := filepath.Join(scratch, "backup.db")
	var s *Store
	err = copyDatabase(ctx, location, path)
	if err == nil {
		err = checkIsOurs(ctx, path)
	}
	if err == nil {
		s, err = Open(ctx, path, false)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("cannot read the backup %s: %w", location, err), os.RemoveAll(scratch))
	}
	s.scratch = scratch
	return s, nil
}

// copyDatabase takes along the commits that are still in a journal beside the file.
func copyDatabase(ctx context.Context, from, to string) error {
	from, err := filepath.EvalSymlinks(from) // the journals are beside the file itself
	if err != nil {
		return err
	}
	if _, err := os.Stat(from + "-shm"); err == nil { // it may be in use, so only SQLite can copy one moment of it
		return execOnFile(ctx, from, "VACUUM INTO ?", to)
	}
	if err := copyFile(from, to); err != nil {
		return err
	}
	for _, journal := range []string{"-wal", "-journal"} {
		err := copyFile(from+journal, to+journal)
		if err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return nil
}

func copyFile(from, to string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return errors.Join(err, target.Close())
}

// checkIsOurs keeps an empty file from being migrated, and then restored as a database with nothing in it.
func checkIsOurs(ctx context.Context, path string) error {
	db, err := sql.Open("sqlite", sqliteName(path))
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := (Conn{reader: db, dialect: sqlite}).schemaVersion(ctx); err != nil {
		return fmt.Errorf("it is not a whole database of Ambit's: %w", err)
	}
	return nil
}

// execOnFile runs one statement, and cannot change the file.
func execOnFile(ctx context.Context, path, statement string, args ...any) error {
	path, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	db, err := sql.Open("sqlite", sqliteName(path)+"&mode=ro")
	if err != nil {
		return err
	}
	_, err = db.ExecContext(ctx, statement, args...)
	return errors.Join(err, db.Close())
}
