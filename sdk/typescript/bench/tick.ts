// Run by the Go benchmarks, on examples/acme.yaml. It makes 100 checks in one tick, batched and not, and prints the
// most requests that a batched round took and the median nanoseconds of each way.
import assert from "node:assert/strict";
import { Ambit, type Options } from "../src/index.js";

const [url = "", key = ""] = process.argv.slice(2);
let sent = 0;
const ambit = new Ambit({
  url,
  key,
  fetch: (...call) => {
    sent++;
    return fetch(...call);
  },
});

const users = Array.from({ length: 100 }, (_, i) => (i % 2 ? "alice@example.com" : "vic@example.com"));
const expected = users.map((user) => user === "alice@example.com");

/** A check with options goes alone. */
async function round(options?: Options) {
  sent = 0;
  const began = process.hrtime.bigint();
  const checks = users.map((user) => ambit.can({ tenant: "acme", user, action: "audit_log.read" }, options));
  const answers = await Promise.all(checks);
  const took = Number(process.hrtime.bigint() - began);
  assert.deepEqual(answers, expected);
  return { sent, took };
}

const rounds = [];
for (let i = 0; i < 51; i++) rounds.push({ batched: await round(), alone: await round({}) });
const median = (times: number[]) => times.sort((a, b) => a - b)[times.length >> 1];
console.log(
  Math.max(...rounds.map(({ batched }) => batched.sent)),
  median(rounds.map(({ batched }) => batched.took)),
  median(rounds.map(({ alone }) => alone.took)),
);
