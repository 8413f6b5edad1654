import assert from "node:assert/strict";
import { test } from "node:test";
import { drizzleWhere } from "../src/drizzle.js";
import { type Condition, column, type Filter, sqlWhere, type Table } from "../src/index.js";

const table: Table = { dialect: "sqlite", columns: { id: column.text("id"), project: column.absent() } };
const filter = (condition: Condition): Filter => ({ kind: "conditional", revision: 1, condition });

test("no clause is written where it could not be exact", () => {
  for (const [given, message] of [
    [filter({ op: "not", args: [{ op: "has", field: "parent" }] }), /"parent", which has no column/],
    [filter({ op: "has", field: "constructor" }), /has no column/],
    [filter({ op: "contains", field: "id", value: "a" }), /is not one/],
    [filter({ op: "like" as "eq", field: "id", value: "a" }), /does not know/],
    [filter({ op: "and", args: [] }), /lacks its arguments/],
    [filter({ op: "eq", field: "id", value: "a\0" }), /NUL/],
    [filter({ op: "eq", field: "id" }), /not a text/],
    [Promise.resolve() as unknown as Filter, /awaited/],
  ] as const) {
    assert.throws(() => sqlWhere(given, table), message);
  }
  assert.throws(
    () => sqlWhere(filter({ op: "has", field: "id" }), { ...table, dialect: "oracle" as "mysql" }),
    /dialect/,
  );
  assert.throws(
    () => sqlWhere(filter({ op: "has", field: "id" }), { ...table, columns: { parent: column.integerId("folder") } }),
    /prefix/,
  );
  assert.throws(() => drizzleWhere(filter({ op: "has", field: "id" }), table as never), /Drizzle's own column/);
});

test("a field that is declared absent is in no row", () => {
  assert.equal(sqlWhere(filter({ op: "eq", field: "project", value: "web" }), table).clause, "(1 = 0)");
});
