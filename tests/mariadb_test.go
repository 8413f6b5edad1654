package tests

import (
	"database/sql"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	_ "github.com/go-sql-driver/mysql"
)

// mariadb starts a server that ends with the test, and opens an empty database on it.
func mariadb(t *testing.T) *sql.DB {
	server := program(t, "mariadbd", "/usr/sbin/mariadbd")
	dir := must(os.MkdirTemp("", "ambit-maria-")) // a test's own folder can be too long a path for a socket
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	common := []string{"--no-defaults", "--datadir=" + dir, "--innodb-log-file-size=4M", "--innodb-flush-method=nosync"}
	if os.Geteuid() == 0 {
		common = append(common, "--user=root")
	}
	install := exec.CommandContext(t.Context(), program(t, "mariadb-install-db"),
		append(common, "--auth-root-authentication-method=normal", "--skip-test-db")...)
	if output, err := install.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	address := freeAddress(t)
	host, port, _ := net.SplitHostPort(address)
	spawn(t, address, nil, server,
		append(common, "--bind-address="+host, "--port="+port, "--socket="+filepath.Join(dir, "socket"))...)
	open := func(name string) *sql.DB {
		db := must(sql.Open("mysql", "root@tcp("+address+")/"+name))
		t.Cleanup(func() { _ = db.Close() })
		return db
	}
	must(open("").ExecContext(t.Context(), "CREATE DATABASE app CHARACTER SET utf8mb4 COLLATE utf8mb4_general_ci"))
	return open("app")
}
