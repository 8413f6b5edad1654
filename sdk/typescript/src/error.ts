import type { Code, Problem } from "./generated/types.js";

/** Ambit's refusal, or with the code `unavailable` its failure to answer. A denial is not one. */
export class AmbitError extends Error {
  override readonly name = "AmbitError";
  readonly code: Code;
  readonly status: number;

  constructor(
    readonly problem: Problem,
    options?: ErrorOptions,
  ) {
    super(problem.detail, options);
    this.code = problem.code;
    this.status = problem.status;
  }
}

export function problem(status: number, code: Code, detail: string): Problem {
  return { type: "about:blank", title: titles[status] ?? "Error", status, code, detail };
}

const titles: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  503: "Service Unavailable",
};

export function invalid(detail: string): AmbitError {
  return new AmbitError(problem(400, "invalid_request", detail));
}

export function unavailable(detail: string, cause?: unknown): AmbitError {
  return new AmbitError(problem(503, "unavailable", detail), { cause });
}
