import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { Ambit, TokenVerifier, verifyWebhook } from "../src/index.js";
import { alice, given, settings } from "./world.js";

const token = given("ALICES_TOKEN");
const ours = { issuer: `${settings.url}/tenants/acme`, url: "https://GitHub-MCP.example.com/mcp/" };

test("a token is good only as it was issued, and for its own server", async () => {
  const verifier = new TokenVerifier(ours);
  const verified = await verifier.verify(token);
  assert.deepEqual([verified?.name, verified?.tenant, verified?.serviceAccount], [alice.user, "acme", false]);
  assert.ok(verified?.scopes.includes("audit_log.read"));
  const [header, claims = "", signature] = token.split(".");
  const edited = Buffer.from(Buffer.from(claims, "base64url").toString().replace("alice", "adam")).toString(
    "base64url",
  );
  for (const bad of ["", "a.b.c", `${header}.${edited}.${signature}`, `${header}.${claims}.`]) {
    assert.equal(await verifier.verify(bad), undefined);
  }
  assert.equal(await new TokenVerifier({ ...ours, url: "https://other.example.com" }).verify(token), undefined);
  assert.equal(await new TokenVerifier({ ...ours, issuer: `${settings.url}/tenants/globex` }).verify(token), undefined);
  const lost = new TokenVerifier({ ...ours, issuer: `${settings.url}/tenants/nowhere` });
  await assert.rejects(lost.verify(token), { code: "unavailable" });
});

test("an expired token is bad", async (t) => {
  t.mock.timers.enable({ apis: ["Date"], now: Date.now() + 10 * 60_000 });
  assert.equal(await new TokenVerifier(ours).verify(token), undefined);
});

test("introspection sees a suspension at once", async (t) => {
  const ambit = new Ambit(settings);
  const verifier = new TokenVerifier({ ...ours, introspectionKey: settings.key });
  assert.equal((await verifier.verify(token))?.name, alice.user);
  await ambit.updateMember("acme", alice.user, { status: "suspended" });
  t.after(() => ambit.updateMember("acme", alice.user, { status: "active" }));
  assert.equal(await verifier.verify(token), undefined);
});

test("a webhook from Ambit is verified, and one that was changed is not", async (t) => {
  const ambit = new Ambit(settings);
  const server = createServer().listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");
  const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const { secret = "" } = await ambit.createWebhook("acme", { slug: "sdk", url, types: ["project.created"] });
  const arrival = once(server, "request");
  await ambit.createProject("acme", { slug: "hooked", owner: alice.user });
  const [request, response] = (await arrival) as [IncomingMessage, ServerResponse];
  const body = await buffer(request);
  response.end();
  assert.equal(verifyWebhook(secret, body, request.headers)?.type, "project.created");
  assert.throws(() => verifyWebhook("an API key", body, request.headers), /whsec_/);
  assert.ok(verifyWebhook(secret, body.toString(), new Headers(request.headers as Record<string, string>)));
  assert.equal(verifyWebhook(secret, body.toString().replace("hooked", "forged"), request.headers), undefined);
  assert.equal(verifyWebhook(secret, body, {}), undefined);
});
