/** A value that a filter compares with. A whole number past 2^53 is a bigint. */
export type Scalar = string | number | bigint | boolean;

/** Part of a clause: its own text, a bound parameter, or a column as the application gave it. */
export type Piece = string | { bound: Scalar } | { column: unknown };

export type Fragment = readonly Piece[];

/** Joins text and fragments. It takes no string, so nothing of a filter can get into the text. */
export function sql(texts: TemplateStringsArray, ...parts: Fragment[]): Fragment {
  return texts.flatMap((text, i) => [text, ...(parts[i] ?? [])]);
}

export function bound(value: Scalar): Fragment {
  return [{ bound: value }];
}

export const everything = sql`1 = 1`;
export const nothing = sql`1 = 0`;

/** Keeps a long AND or OR within SQLite's limit on an expression's depth. */
const widestJoin = 64;

export function joined(word: " AND " | " OR ", clauses: Fragment[]): Fragment {
  if (clauses.length > widestJoin) {
    const half = clauses.length >> 1;
    return joined(word, [joined(word, clauses.slice(0, half)), joined(word, clauses.slice(half))]);
  }
  if (clauses.length <= 1) return clauses[0] ?? nothing;
  return sql`(${clauses.flatMap((clause, i) => (i === 0 ? clause : [word, ...clause]))})`;
}

/** True where SQL's test is null too, since a condition has no third value. */
export function negated(clause: Fragment): Fragment {
  return sql`((${clause}) IS NOT TRUE)`;
}
