import { AmbitError, unavailable } from "./error.js";
import type { CheckRequest, Decision, Decisions } from "./generated/types.js";
import type { Transport } from "./transport.js";

interface Waiting {
  /** The request as JSON, so that a later change to the caller's object does not reach it. */
  request: string;
  resolve(decision: Decision): void;
  reject(error: unknown): void;
}

const largestBatch = 1000;

/** The refusals that one request can bring on a whole batch, or that a smaller batch would not get. */
const splittingStatuses = [400, 403, 404, 413];

const afterThisTick = globalThis.setImmediate ?? setTimeout;

/** Sends the checks of one turn of the event loop as one request. It keeps no answer. */
export class Batcher {
  readonly #transport: Transport;
  #waiting: Waiting[] = [];

  constructor(transport: Transport) {
    this.#transport = transport;
  }

  check(request: CheckRequest): Promise<Decision> {
    return new Promise((resolve, reject) => {
      const count = this.#waiting.push({ request: JSON.stringify(request), resolve, reject });
      if (count === 1) afterThisTick(() => this.#flush());
    });
  }

  #flush(): void {
    while (this.#waiting.length > 0) void this.#send(this.#waiting.splice(0, largestBatch));
  }

  async #send(batch: Waiting[]): Promise<void> {
    try {
      const decisions = await this.#ask(batch.map((one) => one.request));
      if (decisions?.length !== batch.length) throw unavailable("the server did not answer every request");
      for (const [i, decision] of decisions.entries()) batch[i]?.resolve(decision);
    } catch (error) {
      if (batch.length > 1 && error instanceof AmbitError && splittingStatuses.includes(error.status)) {
        // These callers only happen to share a tick, so one's bad request must not fail the others.
        const half = batch.length >> 1;
        await Promise.all([this.#send(batch.slice(0, half)), this.#send(batch.slice(half))]);
        return;
      }
      for (const one of batch) one.reject(error);
    }
  }

  async #ask(requests: string[]): Promise<Decision[]> {
    if (requests.length === 1) {
      return [await this.#transport.read<Decision>({ route: "POST /v1/check", json: requests[0] })];
    }
    const json = `{"requests":[${requests.join(",")}]}`;
    return (await this.#transport.read<Decisions>({ route: "POST /v1/check/batch", json })).decisions;
  }
}
