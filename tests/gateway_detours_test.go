package tests

import (
	"fmt"
	"testing"
)

const greeting = `{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": {"protocolVersion": "2025-11-25",
	"capabilities": {}, "clientInfo": {"name": "test", "version": "1"}}}`

func TestNoOtherSpellingOfACallGetsRoundWhatWasChecked(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overHTTP()
	owner, token := p.as(nina), p.tokenOf(kai)
	careful := obj{"action": "app.deploy", "when": "!has(action.attributes.wipe)"}
	owner.do("POST "+north+"/roles", obj{"key": "careful", "project": "shop", "permissions": []obj{careful}}).is(201)
	owner.do("POST "+north+"/bindings", obj{"user": kai, "role": "careful", "project": "shop"}).is(201)
	owner.do("POST "+north+"/rules", obj{
		"slug": "gently", "actions": []string{"pay.refund"}, "deny_when": "action.attributes.exists(k, k == 'force')",
	}).is(201)
	p.callBy(token, "deploy", `{"project": "shop", "Wipe": true}`).is(200, "write the argument")
	p.callBy(token, "refund", `{"Force": 1}`).is(200, "write the argument")
	send := func(method, params string) string {
		return p.post(token, fmt.Sprintf(`{"jsonrpc": "2.0", "id": 1, "method": %q, "params": %s}`, method, params)).body
	}
	contains(t, send("tools/call", `{"name": "whoami", "task": {}}`), "as a task")
	contains(t, send("completion/complete", `{"ref": {"type": "ref/prompt", "name": "summarise"},
		"argument": {"name": "id", "value": "bud"}, "context": {"arguments": {"id": "logo"}}}`), "id is missing")
}

func TestOneTenantsSessionsDoNotEndAnothersForTheSameUser(t *testing.T) {
	t.Parallel()
	p := newProduct(t, sqlite(t)).overStdio()
	inNorth := p.connect(p.person(kai, "North"), "2025-11-25", nil)
	inSouth := p.connect(p.person(kai, "South"), "2025-11-25", nil)
	session := p.post(inNorth.token(), greeting).is(200).Header.Get("Mcp-Session-Id")
	for range 9 {
		p.post(inSouth.token(), greeting).is(200)
	}
	p.post(inNorth.token(), `{"jsonrpc": "2.0", "id": 2, "method": "ping"}`, "Mcp-Session-Id", session).is(200)
}
