import { type SQL, type SQLWrapper, sql } from "drizzle-orm";
import type { Filter } from "./generated/types.js";
import { clauseOf, type Table } from "./sql/writer.js";

/**
 * Turns a filter into a condition for Drizzle's `where`. It is true of exactly the rows that the filter is true of,
 * whatever a column's collation. Of the others it is false or null, so do not negate it.
 */
export function drizzleWhere(filter: Filter, table: Table<SQLWrapper>): SQL {
  const chunks = clauseOf(filter, table).map((piece) => {
    if (typeof piece === "string") return sql.raw(piece);
    if ("bound" in piece) return sql.param(piece.bound);
    // Drizzle would bind a column's name as a value, and the clause would then test that text.
    if (typeof piece.column === "string") throw new Error(`give Drizzle's own column, and not "${piece.column}"`);
    return sql`(${piece.column})`;
  });
  return sql.fromList(chunks);
}
