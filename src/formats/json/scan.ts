import type { Kernel, SlotReader } from '../scan/kernel.js';
import { keyPaths } from './extraction.js';

/** As in `wasm/scan/json/nodes.ts`. */
const [UNWANTED, UNSURE] = [-1, -2];

interface KeyNode {
  parent: number;
  key: string;
  slot: number;
  /** By `caseless` key. */
  children: Map<string, number>;
}

/** SQL and JavaScript surely agree on the case of ASCII letters alone. */
const caseless = (key: string): string => key.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());

/** Equal for any two keys that some rule of case might take for one. */
const roughly = (key: string): string => key.toLowerCase().toUpperCase().normalize('NFKD').replace(/\p{M}/gu, '');

/** Gives the kernel the tree of the keys that lead to `froms`. */
export function jsonReader(kernel: Kernel, froms: string[]): SlotReader {
  const slots = new Map([...new Set(froms.map(caseless))].map((from, slot) => [from, slot]));
  const nodes: KeyNode[] = [{ parent: 0, key: '', slot: -1, children: new Map() }];
  const childOf = (parent: number, key: string): number => {
    const { children } = nodes[parent]!;
    if (!children.has(key)) children.set(key, nodes.push({ parent, key, slot: -1, children: new Map() }) - 1);
    return children.get(key)!;
  };
  for (const [from, slot] of slots) for (const path of keyPaths(from)) nodes[path.reduce(childOf, 0)]!.slot = slot;

  kernel.useJson(nodes.length);
  for (const [node, { parent, key, slot }] of nodes.entries()) {
    if (node > 0) kernel.setNode(node, parent, /^(0|[1-9]\d{0,8})$/.test(key) ? Number(key) : -1, slot);
  }
  const spellings = new Map<string, number>();
  for (const { parent, key } of nodes.slice(1)) {
    const alike = `${parent} ${roughly(key)}`;
    spellings.set(alike, (spellings.get(alike) ?? 0) + 1);
  }
  return {
    slotCount: slots.size,
    slotOf: (from) => slots.get(caseless(from)),
    decimalMark: '.',
    nodeOfKey(parent, quotedKey) {
      const key = JSON.parse(quotedKey) as string;
      const node = nodes[parent]!.children.get(caseless(key));
      // Only SQL knows whether a key is also one that differs from it beyond ASCII.
      const others = (spellings.get(`${parent} ${roughly(key)}`) ?? 0) - (node === undefined ? 0 : 1);
      return others > 0 ? UNSURE : (node ?? UNWANTED);
    },
  };
}
