import type { Fragment, Scalar } from "./fragment.js";

export type Kind = "absent" | "text" | "integer id" | "uuid" | "number" | "bool";

/** Where one field is kept. NULL is a missing field. */
export class Column<Source = string> {
  constructor(
    readonly source: Source,
    readonly kind: Kind,
    readonly list = false,
    readonly prefix = "",
  ) {}

  /** Says that a field of text is the prefix and then what is stored: "folder/" for a column folder_id. */
  withPrefix(prefix: string): Column<Source> {
    return new Column(this.source, this.kind, this.list, prefix);
  }
}

/** Every field that a filter tests must be here, if only as `column.absent()`. */
export type Columns<Source = string> = {
  [field in "id" | "parent" | "project" | `attributes.${string}`]?: Column<Source>;
};

/**
 * Each of these takes a column's name, or any SQL expression with no placeholder. That is written as it is, so it
 * must be the program's own text. For Drizzle it takes a column of a table, or a `sql` expression.
 */
export const column = {
  /** A field that no row has. */
  absent: () => new Column(undefined as never, "absent"),
  /** Text, or in PostgreSQL anything that casts to it. */
  text: <Source>(source: Source) => new Column(source, "text"),
  /** Integers whose field is their decimal text, as a resource's id is. */
  integerId: <Source>(source: Source) => new Column(source, "integer id"),
  /** PostgreSQL's type uuid, whose field is its text in lower case. Elsewhere it is text. */
  uuid: <Source>(source: Source) => new Column(source, "uuid"),
  /** Integers or doubles. */
  number: <Source>(source: Source) => new Column(source, "number"),
  /** Booleans, or outside PostgreSQL 0 and 1. */
  bool: <Source>(source: Source) => new Column(source, "bool"),
  /** A JSON array of strings, or one of PostgreSQL's own arrays. */
  textList: <Source>(source: Source) => new Column(source, "text", true),
  /** As textList, for numbers. */
  numberList: <Source>(source: Source) => new Column(source, "number", true),
};

/** A column, ready to be written. */
export type Stored = Column<Fragment>;

/** The column of a list's items. */
export function itemOf(list: Stored, source: Fragment): Stored {
  return new Column(source, list.kind, false, list.prefix);
}

export function isText({ kind }: Column<unknown>): boolean {
  return kind === "text" || kind === "integer id" || kind === "uuid";
}

/** Whether a column's field can be a resource's whole name, or is never there. */
export function couldBeParent(given: Column<unknown> | undefined): boolean {
  if (!(given instanceof Column) || given.kind === "absent") return true;
  return isText(given) && !given.list && (given.prefix.includes("/") || (given.kind === "text" && given.prefix === ""));
}

/** Whether SQL needs a double for a value. */
export function isFraction(value: Scalar | undefined): boolean {
  return typeof value === "number" && !Number.isSafeInteger(value);
}

/** Gives the values as the column would hold them, in lists that each have one type and are not empty. */
export function holdable(stored: Stored, values: Scalar[]): Scalar[][] {
  const held = values.map((value) => hold(stored, value)).filter((value) => value !== undefined);
  return [held.filter((value) => !isFraction(value)), held.filter(isFraction)].filter((list) => list.length > 0);
}

/** Gives undefined for a value that no row of the column has. */
function hold(stored: Stored, value: Scalar): Scalar | undefined {
  const fits =
    (typeof value === "string") === isText(stored) && (typeof value === "boolean") === (stored.kind === "bool");
  if (stored.list || !fits) return undefined;
  if (typeof value !== "string") return value;
  if (!value.startsWith(stored.prefix)) return undefined;
  const rest = value.slice(stored.prefix.length);
  if (stored.kind !== "integer id") return rest;
  // The ids 7 and 007 are two resources, and only one is in such a column.
  return /^(0|-?[1-9]\d*)$/.test(rest) ? integer(rest) : undefined;
}

/** Reads digits without rounding them. It gives undefined past 64 bits. */
export function integer(digits: string): number | bigint | undefined {
  const whole = BigInt(digits);
  if (whole !== BigInt.asIntN(64, whole)) return undefined;
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : whole;
}
