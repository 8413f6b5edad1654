import { createHash } from "node:crypto";
import { isFraction, itemOf, type Stored } from "./columns.js";
import { bound, type Fragment, type Scalar, sql } from "./fragment.js";

/** `mysql` is for MariaDB too. */
export type DialectName = "postgres" | "sqlite" | "mysql";

/** Writes the tests that differ between databases. Each compares text byte for byte. */
export interface Dialect {
  bind(value: Scalar): Fragment;
  /** Takes values of one type, as the column holds them. */
  in(column: Stored, values: Scalar[]): Fragment;
  /** A column's whole field, in a form that sorts by code point. */
  orderedText(column: Stored): Fragment;
  startsWith(column: Stored, start: string): Fragment;
  hasList(column: Stored): Fragment;
  anyItem(list: Stored, test: (item: Stored) => Fragment): Fragment;
}

function jsonText(values: Scalar[]): string {
  return `[${values.map((value) => (typeof value === "string" ? JSON.stringify(value) : value)).join(",")}]`;
}

/** For the drivers that have no way to send a truth. */
function wholeIfBool(value: Scalar): Scalar {
  return typeof value === "boolean" ? Number(value) : value;
}

function only(values: Scalar[]): Scalar | undefined {
  return values.length === 1 ? values[0] : undefined;
}

function postgresType(value: Scalar | undefined): Fragment {
  if (typeof value === "string") return sql`text`;
  if (typeof value === "boolean") return sql`boolean`;
  return isFraction(value) ? sql`double precision` : sql`bigint`;
}

/** The form of an array that every driver can send. */
function arrayText(values: Scalar[]): string {
  const items = values.map((value) => (typeof value === "string" ? `"${value.replace(/["\\]/g, "\\$&")}"` : value));
  return `{${items.join(",")}}`;
}

/** Past this a list is a subquery, which is hashed, since a generic plan reads the whole of an array for each row. */
const longestArray = 5000;

const uuidText = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

const asJsonb = (column: Stored) => sql`NULLIF(to_jsonb(${column.source}), 'null')`;

const postgres: Dialect = {
  bind: (value) => sql`CAST(${bound(value)} AS ${postgresType(value)})`,

  in(column, given) {
    const isUuid = column.kind === "uuid";
    const values = isUuid ? given.filter((value) => uuidText.test(String(value))) : given;
    const type = isUuid ? sql`uuid` : postgresType(values[0]);
    // A database's own collation never takes two texts as one, and is that of most indexes.
    const left = column.kind === "text" ? sql`CAST(${column.source} AS text) COLLATE "default"` : column.source;
    const one = only(values);
    if (one !== undefined) return sql`${left} = CAST(${bound(one)} AS ${type})`;
    // As text first, since some drivers would encode again what they are told is an array or JSON.
    if (values.length <= longestArray) return sql`${left} = ANY (CAST(${this.bind(arrayText(values))} AS ${type}[]))`;
    const items = sql`json_array_elements_text(CAST(${this.bind(jsonText(values))} AS json))`;
    return sql`${left} IN (SELECT CAST(${items} AS ${type}))`;
  },

  orderedText({ source, prefix }) {
    const text = sql`CAST(${source} AS text)`;
    return sql`${prefix ? sql`(${this.bind(prefix)} || ${text})` : text} COLLATE "C"`;
  },

  startsWith(column, start) {
    return sql`starts_with(${this.orderedText(column)}, ${this.bind(start)})`;
  },

  hasList: (column) => sql`${asJsonb(column)} IS NOT NULL`,

  anyItem(list, test) {
    const item = itemOf(list, list.kind === "number" ? sql`CAST(ambit_item AS numeric)` : sql`ambit_item`);
    const items = sql`jsonb_array_elements_text(${asJsonb(list)}) AS ambit_items (ambit_item)`;
    return sql`EXISTS (SELECT 1 FROM ${items} WHERE ${test(item)})`;
  },
};

/** The left side of a test for equality, outside PostgreSQL. */
function comparable({ source, kind }: Stored, asBytes: (text: Fragment) => Fragment): Fragment {
  if (kind === "text" || kind === "uuid") return asBytes(source);
  return kind === "bool" ? sql`(${source} <> 0)` : source;
}

const sqlite: Dialect = {
  bind: (value) => bound(wholeIfBool(value)),

  in(column, values) {
    const left = comparable(column, (text) => sql`${text} COLLATE BINARY`);
    const one = only(values);
    if (one !== undefined) return sql`${left} = ${this.bind(one)}`;
    return sql`${left} IN (SELECT value FROM json_each(${bound(jsonText(values))}))`;
  },

  orderedText({ source, prefix }) {
    const text = sql`CAST(${source} AS TEXT)`;
    return sql`${prefix ? sql`(${bound(prefix)} || ${text})` : text} COLLATE BINARY`;
  },

  startsWith(column, start) {
    return sql`instr(${this.orderedText(column)}, ${bound(start)}) = 1`;
  },

  hasList: ({ source }) => sql`json_type(${source}) <> 'null'`,

  // The list is read in a subquery of its own, since json_each has columns called id, parent and value.
  anyItem(list, test) {
    const items = sql`(SELECT ${list.source} AS ambit_list), json_each(ambit_list) AS ambit_items`;
    return sql`EXISTS (SELECT 1 FROM ${items} WHERE ${test(itemOf(list, sql`ambit_items.atom`))})`;
  },
};

const mysqlBytes = (text: Fragment) => sql`CAST(CONVERT(${text} USING utf8mb4) AS BINARY)`;

function jsonTable(array: Fragment, column: Fragment): Fragment {
  return sql`JSON_TABLE(${array}, '$[*]' COLUMNS (${column} PATH '$'))`;
}

const mysql: Dialect = {
  bind(value) {
    // As hexadecimal, neither the connection's character set nor its collation can touch a text.
    if (typeof value === "string") return sql`UNHEX(${bound(Buffer.from(value).toString("hex"))})`;
    // A driver may send a bigint as text, which MySQL would compare as a double.
    return typeof value === "bigint" ? sql`CAST(${bound(String(value))} AS SIGNED)` : bound(wholeIfBool(value));
  },

  in(column, values) {
    const left = comparable(column, mysqlBytes);
    const one = only(values);
    if (one !== undefined) return sql`${left} = ${this.bind(one)}`;
    if (typeof values[0] !== "string") {
      const type = isFraction(values[0]) ? sql`DOUBLE` : sql`BIGINT`;
      const table = jsonTable(bound(jsonText(values.map(wholeIfBool))), sql`ambit_value ${type}`);
      return sql`${left} IN (SELECT ambit_value FROM ${table} AS ambit_values)`;
    }
    // The subquery gets an index only if its values have a modest width, and a hash has one.
    const hashes = values.map((value) => createHash("sha256").update(String(value)).digest("hex"));
    const table = jsonTable(bound(jsonText(hashes)), sql`ambit_value CHAR(64) CHARACTER SET ascii`);
    return sql`UNHEX(SHA2(${left}, 256)) IN (SELECT UNHEX(ambit_value) FROM ${table} AS ambit_values)`;
  },

  orderedText({ source, prefix }) {
    return prefix ? sql`CONCAT(${this.bind(prefix)}, ${mysqlBytes(source)})` : mysqlBytes(source);
  },

  startsWith(column, start) {
    return sql`INSTR(${this.orderedText(column)}, ${this.bind(start)}) = 1`;
  },

  hasList: ({ source }) => sql`JSON_TYPE(${source}) <> 'NULL'`,

  anyItem(list, test) {
    const type =
      list.kind === "number" ? sql`DECIMAL(65, 30)` : sql`LONGTEXT CHARACTER SET utf8mb4 COLLATE utf8mb4_bin`;
    const table = jsonTable(list.source, sql`ambit_item ${type}`);
    return sql`EXISTS (SELECT 1 FROM ${table} AS ambit_items WHERE ${test(itemOf(list, sql`ambit_item`))})`;
  },
};

export const dialects: Record<DialectName, Dialect> = { postgres, sqlite, mysql };
