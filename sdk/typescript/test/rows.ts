// Run by the Go tests, with a dialect and a database. For each line "TABLE FILTER" it answers with the rows that
// sqlWhere keeps through the plain driver, and those that drizzleWhere keeps through Drizzle.
import { createInterface } from "node:readline";
import { createClient } from "@libsql/client";
import type { SQL, SQLWrapper } from "drizzle-orm";
import { drizzle as overSqlite } from "drizzle-orm/libsql";
import * as my from "drizzle-orm/mysql-core";
import { drizzle as overMysql } from "drizzle-orm/mysql2";
import { drizzle as overPostgres } from "drizzle-orm/node-postgres";
import * as pgCore from "drizzle-orm/pg-core";
import * as lite from "drizzle-orm/sqlite-core";
import { createConnection } from "mysql2/promise";
import pg from "pg";
import { drizzleWhere } from "../src/drizzle.js";
import { parseFilter } from "../src/filter.js";
import { type Columns, column, sqlWhere, type Table } from "../src/index.js";

const [dialect, address] = process.argv.slice(2) as [Table["dialect"], string];

function columnsOf<Source>(table: string, of: (name: string) => Source): Columns<Source> {
  if (table === "typed") {
    return { id: column.integerId(of("id")), parent: column.uuid(of("folder_id")).withPrefix("folder/") };
  }
  return {
    "attributes.owner": column.text(of("owner")),
    "attributes.level": column.number(of("level")),
    "attributes.score": column.number(of("score")),
    "attributes.draft": column.bool(of("draft")),
    "attributes.tags": column.textList(of("value")),
    "attributes.teams": column.numberList(of("path")),
    "attributes.absent": column.absent(),
  };
}

type Rows = Promise<{ position?: unknown }[]>;

interface Database {
  query(text: string, args: (string | number | bigint | boolean)[]): Rows;
  column(table: string, name: string): SQLWrapper;
  select(table: string, where: SQL): Rows;
}

async function connect(): Promise<Database> {
  if (dialect === "postgres") {
    const client = new pg.Pool({ connectionString: address });
    const tableOf = (table: string) => pgCore.pgTable(table, { position: pgCore.integer() });
    return {
      query: async (text, args) => (await client.query(text, args)).rows,
      column: (table, name) => pgCore.pgTable(table, { one: pgCore.text(name) }).one,
      select: (table, where) => overPostgres(client).select().from(tableOf(table)).where(where),
    };
  }
  if (dialect === "mysql") {
    const client = await createConnection(address);
    const tableOf = (table: string) => my.mysqlTable(table, { position: my.int() });
    return {
      query: async (text, args) => (await client.execute(text, args))[0] as Awaited<Rows>,
      column: (table, name) => my.mysqlTable(table, { one: my.text(name) }).one,
      select: (table, where) => overMysql(client).select().from(tableOf(table)).where(where),
    };
  }
  const client = createClient({ url: `file:${address}` });
  const tableOf = (table: string) => lite.sqliteTable(table, { position: lite.integer() });
  return {
    query: async (sql, args) => (await client.execute({ sql, args })).rows as Awaited<Rows>,
    column: (table, name) => lite.sqliteTable(table, { one: lite.text(name) }).one,
    select: (table, where) => overSqlite(client).select().from(tableOf(table)).where(where),
  };
}

const positions = async (rows: Rows) => (await rows).map((row) => Number(row.position)).sort((a, b) => a - b);

const database = await connect();
for await (const line of createInterface({ input: process.stdin })) {
  const table = line.slice(0, line.indexOf(" "));
  const filter = parseFilter(line.slice(table.length));
  const { clause, args } = sqlWhere(filter, { dialect, columns: columnsOf(table, (name) => name) }, -1);
  const first = dialect === "postgres" ? "$1" : "?";
  const where = drizzleWhere(filter, { dialect, columns: columnsOf(table, (name) => database.column(table, name)) });
  const plain = await positions(
    database.query(`SELECT position FROM ${table} WHERE position > ${first} AND ${clause}`, args),
  );
  const drizzle = await positions(database.select(table, where));
  console.log(JSON.stringify({ plain, drizzle, parameters: args.length - 1 }));
}
