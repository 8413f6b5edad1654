import type { Ambit } from "./client.js";
import { AmbitError, problem } from "./error.js";
import type { CheckRequest, Decision, Problem } from "./generated/types.js";
import type { Catalog } from "./shapes.js";

/**
 * Who is asking, and where: at least `tenant`, and `user` or `service_account`, from the application's own sign-in.
 * For a route about one resource it has `resource`, and the `parent` that the application has on record. To let a
 * visitor in by a public share it has `anonymous`, in place of `user`.
 */
export type Asker = Omit<CheckRequest, "action" | "role" | "at">;

/** Why a guard turned a request away. */
export interface Refusal extends Problem {
  /** The plans that have the action, if the tenant's plan lacks it. */
  upgrade_to?: string[];
}

type Identify<Req> = (request: Req) => Asker | undefined | Promise<Asker | undefined>;

type Need<C extends Catalog> = { action: C["action"] } | { role: C["role"] };

const signInFirst = problem(401, "unauthenticated", "sign in first");

/** Gives 401 with no user, 403 for a denial, and 503 when Ambit cannot say. Only an allow gives nothing. */
async function refusalOf<C extends Catalog>(
  ambit: Ambit<C>,
  asker: Asker | undefined,
  need: Need<C>,
): Promise<Refusal | undefined> {
  const visitor = !asker?.user && !asker?.service_account;
  if (visitor && !(asker?.anonymous && asker.resource)) return signInFirst;
  let denial: Partial<Decision> = {};
  try {
    const decision = await ambit.check({ ...asker, action: undefined, role: undefined, at: undefined, ...need });
    if (decision.decision === "allow") return undefined;
    denial = decision;
  } catch (error) {
    const code = error instanceof AmbitError ? error.code : undefined;
    if (code === "invalid_request") return problem(400, code, (error as AmbitError).message);
    if (code !== "not_found") {
      console.warn("Ambit did not answer, so a request was refused:", error);
      return problem(503, "unavailable", "access cannot be checked now: try again");
    }
  }
  if (visitor) return signInFirst; // signing in may help
  const needed = "action" in need ? need.action : `the role ${need.role}`;
  const refusal = problem(403, denial.reason_code ?? "membership_missing", `this needs ${needed}`);
  return { ...refusal, upgrade_to: denial.upgrade_to };
}

function headersOf(refusal: Refusal): Record<string, string> {
  return { "Content-Type": "application/problem+json", ...(refusal.status === 503 && { "Retry-After": "1" }) };
}

/** The part of Node's response that a guard writes to. */
interface NodeResponse {
  writeHead(status: number, headers: Record<string, string>): unknown;
  end(body: string): unknown;
}

/**
 * Makes middleware for Express, and for whatever else passes Node's response and `next`.
 * `refuse` replaces the JSON answer, as with a page.
 */
export function expressGuard<C extends Catalog, Req, Res extends NodeResponse = NodeResponse>(
  ambit: Ambit<C>,
  identify: Identify<Req>,
  refuse: (refusal: Refusal, request: Req, response: Res) => unknown = (refusal, _, response) => {
    response.writeHead(refusal.status, headersOf(refusal));
    response.end(JSON.stringify(refusal));
  },
) {
  const guard = (need: Need<C>) => async (request: Req, response: Res, next: (error?: unknown) => void) => {
    try {
      const refusal = await refusalOf(ambit, await identify(request), need);
      if (refusal) return void (await refuse(refusal, request, response));
    } catch (cause) {
      // Express goes on to the route after next(undefined), or next("route").
      return next(cause instanceof Error ? cause : new Error("the guard failed", { cause }));
    }
    next();
  };
  return {
    require: (action: C["action"]) => guard({ action }),
    /** For a role, or any role that includes it. */
    requireRole: (role: C["role"]) => guard({ role }),
  };
}

type Handler<Req, More extends unknown[]> = (request: Req, ...more: More) => Response | Promise<Response>;

/** Wraps handlers that take a Request and give a Response. `refuse` replaces the JSON answer. */
export function fetchGuard<C extends Catalog, Req = Request>(
  ambit: Ambit<C>,
  identify: Identify<Req>,
  refuse: (refusal: Refusal, request: Req) => Response | Promise<Response> = (refusal) => {
    return new Response(JSON.stringify(refusal), { status: refusal.status, headers: headersOf(refusal) });
  },
) {
  function guard<More extends unknown[]>(need: Need<C>, handler: Handler<Req, More>) {
    return async (request: Req, ...more: More): Promise<Response> => {
      const refusal = await refusalOf(ambit, await identify(request), need);
      return refusal ? refuse(refusal, request) : handler(request, ...more);
    };
  }
  return {
    require: <More extends unknown[]>(action: C["action"], handler: Handler<Req, More>) => guard({ action }, handler),
    /** For a role, or any role that includes it. */
    requireRole: <More extends unknown[]>(role: C["role"], handler: Handler<Req, More>) => guard({ role }, handler),
  };
}
