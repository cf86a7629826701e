/**
 * DuckDB plans every expression and gives it buffers of its own, so an expression for each of hundreds of fields takes
 * seconds and gigabytes. Decoding keeps the fields in lists instead, and has one expression for a whole list.
 */

/** The list of `body` for each element. `names` are the element's and, if wanted, that of its place, counted from 1. */
export const each = (list: string, names: string, body: string): string =>
  `list_transform(${list}, lambda ${names}: ${body})`;

/** `body`, in which `name` stands for `value`. DuckDB would compute a repeated expression each time. */
export const given = (name: string, value: string, body: string): string => `${each(`[${value}]`, name, body)}[1]`;

/**
 * The elements at `places`, counted from 1, with NULL for a place that the list lacks.
 * DuckDB's own `list_select` crashes on an empty list.
 */
export const pick = (list: string, places: string): string => each(places, '_place', `${list}[_place]`);

export const integerList = (numbers: readonly number[]): string => `[${numbers.join(', ')}]::BIGINT[]`;
