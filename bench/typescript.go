package main

import (
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// measureTypeScript needs Node, and `npm ci` in sdk/typescript.
func measureTypeScript() {
	const sdk = "../sdk/typescript"
	home := must(os.MkdirTemp(*dir, "typescript-"))
	defer os.RemoveAll(home)
	db := filepath.Join(home, "ambit.db")
	run(ambitBinary(), "apply", "../examples/acme.yaml", "--db", db)
	key := run(ambitBinary(), "key", "create", "bench", "--power", "decide", "--db", db)
	address, stop := serve(ambitBinary(), "serve", "--db", db, "--listen", "ADDRESS", "--log-level", "error")
	defer stop()
	var requests int
	var batched, alone time.Duration
	printed := run(sdk+"/node_modules/.bin/tsx", sdk+"/bench/tick.ts", "http://"+address, key)
	must(fmt.Sscan(printed, &requests, &batched, &alone))
	report("Requests for 100 checks in one tick of the TypeScript client",
		fmt.Sprint(requests), float64(requests), target{most: 1})
	compare("Their time, against 100 requests at once", batched, alone, target{})
}
