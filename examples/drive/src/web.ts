// What the routes share: who is signed in, reading forms, and refusing.
import type { Request } from "express";

declare module "express-serve-static-core" {
  interface Request {
    /** The address of whoever is signed in. */
    user?: string;
  }
}

/** Ends a request with a page that says why. */
export class Refused extends Error {
  constructor(
    readonly status: number,
    message: string,
    /** The plans that would allow it. */
    readonly plans?: string[],
  ) {
    super(message);
  }
}

export function signedIn(request: Pick<Request, "user">): string {
  if (!request.user) throw new Refused(401, "Sign in first.");
  return request.user;
}

export function found<T>(thing: T | undefined): T {
  if (thing === undefined) throw new Refused(404, "There is nothing at this address.");
  return thing;
}

type Submitted = Pick<Request, "body" | "query">;

/** A field of the form or the query, or "". */
export function field(request: Submitted, name: string): string {
  const value: unknown = request.body?.[name] ?? request.query[name];
  return typeof value === "string" ? value : "";
}

export function nameIn(request: Submitted, name: string): string {
  const value = field(request, name).trim();
  if (value === "" || value.length > 100) throw new Refused(400, `Give a ${name} of 1 to 100 characters.`);
  return value;
}

/** Addresses are ASCII and in lower case, so that no two accounts are one user to Ambit. */
export function emailIn(request: Submitted): string {
  const email = field(request, "email").trim();
  if (!/^[\w.+'-]{1,64}@[a-zA-Z\d.-]{1,180}$/.test(email)) throw new Refused(400, "That is not an email address.");
  return email.toLowerCase();
}
