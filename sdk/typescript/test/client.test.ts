import assert from "node:assert/strict";
import { test } from "node:test";
import { Ambit, column, sqlWhere } from "../src/index.js";
import { alice, settings, vic, watched } from "./world.js";

const ambit = new Ambit(settings);
const action = "audit_log.read";

test("100 checks in one tick are one request, and each gets its own answer", async () => {
  const { ambit, sent } = watched();
  const askers = Array.from({ length: 100 }, (_, i) => (i % 3 ? alice : vic));
  const answers = await Promise.all(askers.map((asker) => ambit.can({ ...asker, action })));
  assert.deepEqual(sent, ["POST /v1/check/batch"]);
  assert.deepEqual(
    answers,
    askers.map((asker) => asker === alice),
  );
});

test("more checks than a batch holds go as several", async () => {
  const { ambit, sent } = watched();
  const answers = await Promise.all(Array.from({ length: 1500 }, () => ambit.can({ ...alice, action })));
  assert.deepEqual([sent.length, answers.filter(Boolean).length], [2, 1500]);
});

test("a bad check fails alone", async () => {
  const requests = [{ ...alice, action }, alice, { ...vic, action }, { ...alice, action, context: { n: 1n } }];
  const answers = await Promise.allSettled(requests.map((request) => ambit.can(request)));
  const outcomes = answers.map((one) => (one.status === "fulfilled" ? one.value : (one.reason.code ?? "unsent")));
  assert.deepEqual(outcomes, [true, "invalid_request", false, "unsent"]);
});

test("a request that is changed while it waits is sent as it was", async () => {
  const request = { ...vic, action };
  const first = ambit.can(request);
  request.user = alice.user;
  assert.deepEqual(await Promise.all([first, ambit.can(request)]), [false, true]);
});

test("a check about the past goes to history", async () => {
  const { ambit, sent } = watched();
  assert.equal(await ambit.can({ ...alice, action, at: new Date(Date.now() + 1).toISOString() }), true);
  assert.deepEqual(sent, ["POST /v1/history/check"]);
});

test("a change whose answer is lost is repeated, and made once", async () => {
  const { ambit, sent } = watched(async (send, count) => {
    const response = await send();
    if (count === 1) throw new TypeError("the connection was cut");
    return count === 2 ? new Response("<h1>Bad gateway</h1>", { status: 502 }) : response;
  });
  assert.equal((await ambit.createGroup("acme", { slug: "once" })).slug, "once");
  assert.equal(sent.length, 3);
  await assert.rejects(ambit.createGroup("acme", { slug: "once" }), { code: "group_conflict", status: 409 });
  assert.equal(sent.length, 4);
});

test("what is no answer from Ambit is never an allow or a success", async () => {
  for (const answer of [
    () => new Response("<html>"),
    () => new Response('{"decisions": []}'),
    () => Response.redirect("http://127.0.0.1/elsewhere", 302),
  ]) {
    const { ambit } = watched(async () => answer());
    const both = Promise.all([ambit.can({ ...alice, action }), ambit.can({ ...alice, action })]);
    await assert.rejects(both, { name: "AmbitError", code: "unavailable" });
  }
  await assert.rejects(ambit.whoami({ signal: AbortSignal.abort() }), { name: "AbortError" });
});

test("a list is fetched page by page, and no further than it is read", async () => {
  const { ambit, sent } = watched();
  const whole = await ambit.listMembers("acme").page();
  assert.deepEqual(await ambit.listMembers("acme", { limit: 2 }).all(), whole.items);
  assert.equal(sent.length, 1 + Math.ceil(whole.items.length / 2));
  sent.length = 0;
  for await (const _ of ambit.listMembers("acme", { limit: 2 })) break;
  assert.equal(sent.length, 1);
});

test("the feed of all events ends at its newest, and goes on from its cursor", async () => {
  const events = await ambit.listAllEvents({ limit: 25 }).all();
  assert.ok(events.length > 25);
  const { cursor } = await ambit.listAllEvents({ limit: 1000 }).page();
  await ambit.createGroup("acme", { slug: "since" });
  const since = await ambit.listAllEvents({ cursor }).all();
  assert.deepEqual((await ambit.listAllEvents().page(cursor)).items, since);
  assert.deepEqual(
    since.map((event) => event.resource_name),
    ["since"],
  );
});

test("a patch clears by null, a dry run changes nothing, and a stale etag is refused", async () => {
  const group = await ambit.createGroup("acme", { slug: "patched", name: "Patched" });
  assert.equal((await ambit.updateGroup("acme", group.id, { name: null })).name, undefined);
  await assert.rejects(ambit.deleteGroup("acme", group.id, { ifMatch: group.etag }), { status: 412 });
  assert.equal((await ambit.deleteGroup("acme", group.id, { dry_run: true }))?.changed, 1);
  assert.equal(await ambit.deleteGroup("acme", group.id), undefined);
});

test("any name stays one name, in a path and as the actor", async () => {
  const user = "zoë/日本?#%20@example.com";
  await ambit.createMember("acme", { user });
  assert.equal((await ambit.getMember("acme", user)).user, user);
  assert.equal((await ambit.as(user).whoami()).name, user);
  await assert.rejects(ambit.as(user).createGroup("acme", { slug: "mine" }), { status: 403 });
  for (const name of ["", ".", ".."]) await assert.rejects(ambit.deleteGroup("acme", name), { status: 400 });
  for (const name of ["", ` ${user}`, undefined as unknown as string]) assert.throws(() => ambit.as(name));
});

test("files go up and come down", async () => {
  assert.equal((await ambit.import("acme", "user\nimported@example.com\n")).changed, 1);
  assert.match(await (await ambit.exportTenant("acme")).text(), /imported@example.com/);
});

test("a filter keeps a large number whole", async () => {
  const when = "resource.attributes.owner == 9007199254740993";
  await ambit.createRole("acme", { key: "large", permissions: [{ action, when }] });
  await ambit.createMember("acme", { user: "large@example.com" });
  await ambit.createBinding("acme", { user: "large@example.com", role: "large" });
  const filter = await ambit.filter({ tenant: "acme", user: "large@example.com", action, type: "doc" });
  const columns = { id: column.absent(), project: column.absent(), "attributes.owner": column.number("owner") };
  assert.deepEqual(sqlWhere(filter, { dialect: "sqlite", columns }).args, [9007199254740993n]);
});
