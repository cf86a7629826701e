import type { SimulatedValue } from '../../pipeline/simulation.js';
import type { MessagePart, Spelling, Writing } from '../format.js';

const JSON_SPELLING: Spelling = {
  text: (value) => JSON.stringify(value),
  missing: 'null',
  decimalMark: '.',
  quotesNumber: (value) => value.quoted,
};

export const jsonWriting: Writing = {
  spelling: () => JSON_SPELLING,
  parts: (report) => jsonParts(Object.entries(report)),
};

/** Dotted keys nest, unless their first step is itself a key. */
function jsonParts(entries: [string, SimulatedValue][]): MessagePart[] {
  const keys = new Set(entries.map(([key]) => key));
  const members = new Map<string, SimulatedValue | [string, SimulatedValue][]>();
  for (const [key, value] of entries) {
    const [head = '', ...rest] = key.split('.');
    const siblings = members.get(head);
    if (keys.has(head)) members.set(key, value);
    else members.set(head, [...(Array.isArray(siblings) ? siblings : []), [rest.join('.'), value]]);
  }
  const parts = [...members].flatMap(([key, member]) => [
    ',',
    `${JSON.stringify(key)}:`,
    ...(Array.isArray(member) ? jsonParts(member) : [member]),
  ]);
  return ['{', ...parts.slice(1), '}'];
}
