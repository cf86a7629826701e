import { isUtf8 } from 'node:buffer';

/** The trimmed text of those of a topic's messages that are text. */
export function textsAmong(values: Buffer[]): string[] {
  return values.filter((value) => isUtf8(value) && !value.includes(0)).map((value) => value.toString().trim());
}

export function isMost(some: unknown[], all: unknown[]): boolean {
  return some.length * 2 >= all.length;
}
