import type { Filter } from "./generated/types.js";
import { integer } from "./sql/columns.js";

/** Reads a filter's JSON. A whole number past 2^53 becomes a bigint, where JSON.parse would round it to another. */
export function parseFilter(text: string): Filter {
  if (!/\d{16}/.test(text)) return JSON.parse(text);
  const marked = text.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g, (token) => {
    return /^-?\d{16,}$/.test(token) ? `{"digits":"${token}"}` : token;
  });
  return JSON.parse(marked, (_, value) => (value?.digits ? (integer(value.digits) ?? Number(value.digits)) : value));
}
