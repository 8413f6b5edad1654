// This follows the Go package ambitsql, and a test holds the two to the same rows.
import type { Condition, Filter } from "../generated/types.js";
import { Column, type Columns, couldBeParent, holdable, isText, type Stored } from "./columns.js";
import { type Dialect, type DialectName, dialects } from "./dialects.js";
import { everything, type Fragment, joined, negated, nothing, type Scalar, sql } from "./fragment.js";

/** Where an application keeps each field of its rows. */
export interface Table<Source = string> {
  dialect: DialectName;
  columns: Columns<Source>;
}

/** Writes a filter's clause. It throws where it cannot be exact. */
export function clauseOf<Source>(filter: Filter, table: Table<Source>): Fragment {
  if (!Object.hasOwn(dialects, table.dialect)) {
    throw new Error(`"${table.dialect}" is not a dialect: use postgres, sqlite or mysql`);
  }
  if (!couldBeParent(table.columns.parent)) {
    // It would match no folder, and so leave out none that is restricted.
    throw new Error(`a parent is type/id, which its column could not hold: give it a prefix, such as "folder/"`);
  }
  if (filter?.kind === "all") return sql`(${everything})`;
  if (filter?.kind === "none") return sql`(${nothing})`;
  if (filter?.kind !== "conditional" || !filter.condition) {
    throw new Error("this is no filter that Ambit gave: see whether it was awaited");
  }
  return sql`(${new Writer(dialects[table.dialect], table.columns).condition(filter.condition)})`;
}

const orderings: Partial<Record<Condition["op"], Fragment>> = { lt: sql`<`, le: sql`<=`, gt: sql`>`, ge: sql`>=` };

class Writer {
  constructor(
    readonly dialect: Dialect,
    readonly columns: Partial<Record<string, Column<unknown>>>,
  ) {}

  condition({ op, args = [], field, value, values = [] }: Condition): Fragment {
    const [first] = args;
    if (op === "and" && first) {
      const clauses = args.map((arg) => this.condition(arg));
      return joined(" AND ", clauses);
    }
    if (op === "or" && first) return this.#anyOf(args);
    if (op === "not" && first && args.length === 1) return negated(this.condition(first));
    if (!field) throw new Error(`the filter has a node "${op}" that lacks its arguments or its field`);
    return this.#test(op, field, op === "in" ? values : op === "has" ? [] : [value]);
  }

  /** Looks for all the values that a list may contain at once, so that they are one parameter. */
  #anyOf(all: Condition[]): Fragment {
    const clauses: Fragment[] = [];
    const sought = new Map<string, unknown[]>();
    for (const one of all) {
      if (one.op === "contains" && one.field) {
        if (!sought.get(one.field)?.push(one.value)) sought.set(one.field, [one.value]);
      } else {
        clauses.push(this.condition(one));
      }
    }
    for (const [field, values] of sought) clauses.push(this.#test("contains", field, values));
    return joined(" OR ", clauses);
  }

  #test(op: Condition["op"], field: string, given: unknown[]): Fragment {
    const column = this.#column(field);
    const values = given.map((value) => scalar(field, value));
    if (column.kind === "absent") return nothing;
    if (op === "has") return this.#has(column);
    if (op === "eq" || op === "in") return this.#equalsAny(column, values);
    if (op === "ne") return joined(" AND ", [this.#has(column), negated(this.#equalsAny(column, values))]);
    if (op === "contains") {
      if (!column.list)
        throw new Error(`the filter looks in the field "${field}" as in a list, and its column is not one`);
      return this.dialect.anyItem(column, (item) => this.#equalsAny(item, values));
    }
    const ordering = orderings[op];
    if (op !== "starts_with" && !ordering)
      throw new Error(`the filter has a node "${op}", which this version does not know`);
    return this.#compare(ordering, column, values[0]);
  }

  #column(field: string): Stored {
    const given = this.columns[field];
    const blank = !given?.source || (typeof given.source === "string" && given.source.trim() === "");
    if (!(given instanceof Column) || (blank && given.kind !== "absent")) {
      throw new Error(`the filter tests the field "${field}", which has no column: give it one, or declare it absent`);
    }
    return new Column([{ column: given.source }], given.kind, given.list, given.prefix);
  }

  #has(column: Stored): Fragment {
    return column.list ? this.dialect.hasList(column) : sql`${column.source} IS NOT NULL`;
  }

  /** Leaves out the values that the column could not hold, since they equal nothing there. */
  #equalsAny(column: Stored, values: Scalar[]): Fragment {
    const clauses = holdable(column, values).map((list) => this.dialect.in(column, list));
    return joined(" OR ", clauses);
  }

  /** With no ordering, the test is whether a text starts with the value. */
  #compare(ordering: Fragment | undefined, column: Stored, value: Scalar | undefined): Fragment {
    if (column.list || value === undefined || typeof value === "boolean") return nothing;
    if (typeof value !== "string") {
      return ordering && column.kind === "number"
        ? sql`${column.source} ${ordering} ${this.dialect.bind(value)}`
        : nothing;
    }
    if (!isText(column)) return nothing;
    if (!ordering) return this.dialect.startsWith(column, value);
    return sql`${this.dialect.orderedText(column)} ${ordering} ${this.dialect.bind(value)}`;
  }
}

function scalar(field: string, value: unknown): Scalar {
  if (typeof value === "string" && (value.includes("\0") || /\p{Surrogate}/u.test(value))) {
    throw new Error(`the filter compares "${field}" with a text that holds a NUL or is not Unicode`);
  }
  if (["string", "boolean", "bigint"].includes(typeof value) || Number.isFinite(value)) return value as Scalar;
  throw new Error(`the filter compares "${field}" with what is not a text, a number or a truth`);
}
