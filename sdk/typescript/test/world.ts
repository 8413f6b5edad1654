// The Go tests start a real Ambit on examples/acme.yaml, and name it in the environment.
import { Ambit, type Settings } from "../src/index.js";

export function given(name: string): string {
  const value = process.env[name];
  if (!value) throw new Error(`${name} is not set: run these with \`go test ./tests -run TypeScript\``);
  return value;
}

export const settings: Settings = { url: given("AMBIT_URL"), key: given("AMBIT_KEY") };

export const alice = { tenant: "acme", user: "alice@example.com" };
export const vic = { tenant: "acme", user: "vic@example.com" };

/** A client that lists the requests that it sends. `meddle` may change what becomes of one. */
export function watched(meddle?: (send: () => Promise<Response>, count: number) => Promise<Response>) {
  const sent: string[] = [];
  const ambit = new Ambit({
    ...settings,
    fetch: (url, init) => {
      sent.push(`${init?.method} ${new URL(String(url)).pathname}`);
      const send = () => fetch(url, init);
      return meddle ? meddle(send, sent.length) : send();
    },
  });
  return { ambit, sent };
}
