import { Batcher } from "./batch.js";
import { parseFilter } from "./filter.js";
import { Routes } from "./generated/routes.js";
import type { CheckRequest, Decision, Filter, FilterRequest } from "./generated/types.js";
import type { Catalog } from "./shapes.js";
import { type Options, type Settings, Transport } from "./transport.js";

/** A client of one Ambit server. Make one, and share it. A refusal is thrown as an AmbitError. */
export class Ambit<C extends Catalog = Catalog> extends Routes<C> {
  readonly #batcher = new Batcher(this.transport);

  constructor(settings: Settings | Transport) {
    super(settings instanceof Transport ? settings : new Transport(settings));
  }

  /** A client that can do only what this user may. The key needs the act-as power. */
  as(user: string): Ambit<C> {
    return new Ambit(this.transport.as(user));
  }

  /** Decides one request. Those made in one tick go as one batch, unless they have options or ask about the past. */
  override check(request: CheckRequest<C>, options?: Options): Promise<Decision> {
    if (request.at) return this.checkHistory(request, options);
    return options ? super.check(request, options) : this.#batcher.check(request);
  }

  /** Gives the condition that is true of exactly the rows that a request allows, for sqlWhere or drizzleWhere. */
  override filter(body: FilterRequest<C>, options?: Options): Promise<Filter> {
    return this.transport.read({ route: "POST /v1/filter", body, options }, parseFilter);
  }

  /** Whether a request is allowed. If Ambit cannot say, this throws. */
  async can(request: CheckRequest<C>, options?: Options): Promise<boolean> {
    return (await this.check(request, options)).decision === "allow";
  }
}
