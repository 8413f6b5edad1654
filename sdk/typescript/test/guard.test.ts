import assert from "node:assert/strict";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { type TestContext, test } from "node:test";
import express, { type Request as ExpressRequest } from "express";
import { Ambit, expressGuard, fetchGuard } from "../src/index.js";
import { alice, settings, vic } from "./world.js";

type Send = (user: string) => Promise<Response>;

function identify(user: string | null | undefined) {
  if (user === "broken") throw undefined;
  return { tenant: "acme", user: user ?? undefined };
}

async function behindExpress(t: TestContext, ambit: Ambit): Promise<Send> {
  const guard = expressGuard(ambit, (request: ExpressRequest) => identify(request.get("User")));
  const app = express().set("env", "test");
  app.get("/", guard.require("audit_log.read"), (_, response) => void response.send("secret"));
  const server = app.listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  return (User) => fetch(`http://127.0.0.1:${(server.address() as AddressInfo).port}`, { headers: { User } });
}

async function behindFetch(_: TestContext, ambit: Ambit): Promise<Send> {
  const guard = fetchGuard(ambit, (request) => identify(request.headers.get("User")));
  const handler = guard.requireRole("auditor", (_, text: string) => new Response(text));
  return (User) => handler(new Request("http://app", { headers: { User } }), "secret").catch(() => Response.error());
}

for (const behind of [behindExpress, behindFetch]) {
  test(`${behind.name}: only an allow reaches the handler`, async (t) => {
    const send = await behind(t, new Ambit(settings));
    assert.equal(await (await send(alice.user)).text(), "secret");
    assert.equal((await send("")).status, 401);
    assert.equal((await send("broken")).ok, false);
    const denied = await send(vic.user);
    assert.equal(denied.status, 403);
    assert.match(await denied.text(), /permission_denied.*this needs/);
  });

  test(`${behind.name}: it is 503 when Ambit cannot say`, async (t) => {
    t.mock.method(console, "warn", () => {});
    for (const broken of [{ key: "revoked" }, { fetch: () => Promise.reject(new Error("down")), retries: 0 }]) {
      const response = await (await behind(t, new Ambit({ ...settings, ...broken })))(alice.user);
      assert.deepEqual([response.status, response.headers.get("Retry-After")], [503, "1"]);
    }
  });
}
