import type { Filter } from "../generated/types.js";
import type { Scalar } from "./fragment.js";
import { clauseOf, type Table } from "./writer.js";

/**
 * Turns a filter into a clause, without the word WHERE, and all the statement's arguments. `before` holds the
 * arguments of the placeholders that come earlier in the statement.
 *
 * The clause is true of exactly the rows that the filter is true of, whatever a column's collation. Of the others
 * it is false or null, so do not negate it.
 */
export function sqlWhere<Earlier = never>(
  filter: Filter,
  table: Table,
  ...before: Earlier[]
): { clause: string; args: (Earlier | Scalar)[] } {
  const args: (Earlier | Scalar)[] = [...before];
  const texts = clauseOf(filter, table).map((piece) => {
    if (typeof piece === "string") return piece;
    if ("column" in piece) return /^[\w.]+$/.test(`${piece.column}`) ? piece.column : `(${piece.column})`;
    args.push(piece.bound);
    return table.dialect === "postgres" ? `$${args.length}` : "?";
  });
  return { clause: texts.join(""), args };
}
