import { AmbitError, invalid, problem, unavailable } from "./error.js";
import type { Problem, Query } from "./generated/types.js";
import { List, type Page } from "./list.js";
import type { Catalog } from "./shapes.js";

export interface Settings {
  /** The server's base URL. */
  url: string;
  /** An application key, or any other credential. */
  key: string;
  /** How many more times a call is tried when Ambit is busy or cannot be reached. The default is 3. */
  retries?: number;
  /** Milliseconds for each try, but for those that carry a file. The default is 10,000. */
  timeout?: number;
  fetch?: typeof fetch;
}

/** What any call takes, and the query parameters K. */
export type Options<C extends Catalog = Catalog, K extends keyof Query = never> = Pick<Query<C>, K> & {
  signal?: AbortSignal;
  /** The ticket or request that this belongs to, in the audit trail. */
  correlationId?: string;
};

/** What any change takes, and the query parameters K. */
export type ChangeOptions<C extends Catalog = Catalog, K extends keyof Query = never> = Options<
  C,
  K | "dry_run" | "review" | "reason"
> & {
  /** Replaces the random key of a change, so that a later call can repeat it safely. */
  idempotencyKey?: string;
  /** Change the record only if it still has this `etag`. */
  ifMatch?: string;
};

export interface Call {
  /** A method and a path, in which each {parameter} takes one of the names. */
  route: string;
  names?: string[];
  body?: unknown;
  /** A body that is JSON already. */
  json?: string;
  file?: string | Uint8Array;
  fileType?: string;
  changes?: boolean;
  options?: Partial<ChangeOptions>;
}

const passingStatuses = [429, 502, 503, 504];

/** Sends calls for one caller, and tries them again where that is safe. */
export class Transport {
  readonly #settings: Settings;
  readonly #actor: string | undefined;

  constructor(settings: Settings, actor?: string) {
    if (!/^https?:\/\/./.test(settings.url)) throw invalid(`"${settings.url}" is not an http or https URL`);
    if (!settings.key?.trim()) throw invalid("the key is empty: make one with `ambit key create`");
    this.#settings = { ...settings, url: settings.url.replace(/\/+$/, ""), key: settings.key.trim() };
    this.#actor = actor;
  }

  as(user: string): Transport {
    // No name must not mean the key's own powers, and a header would be trimmed to another's name.
    if (typeof user !== "string" || user === "" || user !== user.trim()) {
      throw invalid("as() needs a user's name, with no space around it");
    }
    return new Transport(this.#settings, user);
  }

  /** Reads a JSON answer. A removal has none. */
  async read<T>(call: Call, parse: (text: string) => unknown = JSON.parse): Promise<T> {
    const text = await this.#send(call, !call.file, (response) => response.text());
    try {
      return (text === "" && call.route.startsWith("DELETE") ? undefined : parse(text)) as T;
    } catch (cause) {
      throw unavailable("the answer cannot be read: is it an Ambit server?", cause);
    }
  }

  list<T>(call: Call): List<T> {
    return new List((cursor) => {
      return this.read<Page<T>>({ ...call, options: { ...call.options, ...(cursor && { cursor }) } });
    });
  }

  /** Gives an answer that is a file, unread. */
  open(call: Call): Promise<Response> {
    return this.#send(call, false, async (response) => response);
  }

  async #send<T>(call: Call, timed: boolean, read: (response: Response) => Promise<T>): Promise<T> {
    const { url, init } = this.#prepare(call);
    const { retries = 3, timeout = 10_000, fetch: send = fetch } = this.#settings;
    const signal = call.options?.signal;
    for (let tries = 0; ; tries++) {
      let failure: AmbitError;
      let asked = 0;
      try {
        const signals = [signal, timed ? AbortSignal.timeout(timeout) : undefined].filter((one) => one !== undefined);
        const response = await send(url, { ...init, signal: AbortSignal.any(signals) });
        if (response.ok) return await read(response);
        failure = await refusalIn(response);
        asked = Math.min(Number(response.headers.get("Retry-After")) || 0, 30) * 1000;
      } catch (cause) {
        signal?.throwIfAborted();
        failure = unavailable(`no answer came from ${this.#settings.url}`, cause);
      }
      if (tries >= retries || !passingStatuses.includes(failure.status)) throw failure;
      const backOff = 100 * 2 ** Math.min(tries, 5);
      await pause(Math.max(asked, backOff) + Math.random() * backOff, signal);
    }
  }

  #prepare(call: Call): { url: string; init: RequestInit } {
    const { signal: _, correlationId, idempotencyKey, ifMatch, ...query } = call.options ?? {};
    const [method, template = ""] = call.route.split(" ");
    const names = [...(call.names ?? [])];
    const path = template.replace(/\{(\w+)\}/g, (_, parameter) => segment(parameter, names.shift()));
    const body = call.file ?? call.json ?? JSON.stringify(call.body);
    const headers = new Headers();
    for (const [name, value] of Object.entries({
      Authorization: `Bearer ${this.#settings.key}`,
      "Ambit-Actor": this.#actor,
      "Content-Type": body === undefined ? undefined : (call.fileType ?? "application/json"),
      "Idempotency-Key": call.changes ? (idempotencyKey ?? crypto.randomUUID()) : undefined,
      "If-Match": ifMatch,
      "X-Correlation-ID": correlationId,
    })) {
      if (value === "") throw invalid(`the ${name} is empty`); // it would quietly take away what the header guards
      if (value !== undefined) headers.set(name, asBytes(value));
    }
    // A redirect would turn a change into a GET, whose success would hide the lost write.
    return { url: this.#settings.url + path + search(query), init: { method, headers, body, redirect: "manual" } };
  }
}

/** Keeps a name as one part of a path. fetch would take a dot or two as a step, even percent-encoded. */
function segment(parameter: string, name: string | undefined): string {
  if (typeof name !== "string" || name === "") throw invalid(`the ${parameter} is empty`);
  if (name === "." || name === "..") throw invalid(`the ${parameter} "${name}" cannot be in a path: give its id`);
  return encodeURIComponent(name);
}

function search(query: Record<string, unknown>): string {
  const parameters = new URLSearchParams();
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) {
      if (value !== undefined) parameters.append(name, String(value));
    }
  }
  return parameters.size > 0 ? `?${parameters}` : "";
}

/** A header's characters are bytes, and Ambit reads them as UTF-8. */
function asBytes(text: string): string {
  return String.fromCharCode(...new TextEncoder().encode(text));
}

async function refusalIn(response: Response): Promise<AmbitError> {
  const body = (await response.json().catch(() => undefined)) as Partial<Problem> | undefined;
  const ofProxy = problem(response.status, "unavailable", `the server answered ${response.status}`);
  return new AmbitError({ ...ofProxy, ...(body?.code && body), status: response.status });
}

function pause(milliseconds: number, signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, milliseconds);
    signal?.addEventListener("abort", end);
  });
}
