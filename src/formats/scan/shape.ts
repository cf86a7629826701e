import { isUtf8 } from 'node:buffer';
import { keyPaths } from '../json/extraction.js';

/**
 * A JSON message with its strings, numbers, booleans and nulls cut out. Another message with the same bytes between
 * such values is valid JSON too, and has each field in the same place.
 */
export interface Shape {
  /** Where in the message each stretch around values starts and ends. There is one more than there are values. */
  gaps: [from: number, to: number][];
  /** Which value each field is, or -1 if the message lacks it. */
  slots: number[];
}

const MAX_EXAMPLE_BYTES = 16 * 1024;
const TOKEN = /("(?:[^"\\]|\\.)*")(\s*:)?|[^\s"{}[\],]+|[{}[\]]/gs;
/** SQL and JavaScript agree on the case of these characters. */
const PLAIN_KEY = /^[ -[\]-~]*$/;

/** A value's number, or the members of an object or an array. */
type Node = number | Members;
type Members = [key: string, value: Node][];

/** Nothing unless the message is a JSON object in which each of `froms` is plainly one value, or plainly absent. */
export function shapeOf(message: Buffer, froms: (string | undefined)[]): Shape | undefined {
  if (message.length > MAX_EXAMPLE_BYTES || !isJsonObject(message)) return undefined;
  const gaps: Shape['gaps'] = [[0, message.length]];
  const outside: Members = [];
  const open = [outside];
  let key: string | undefined;
  for (const { 0: token, 1: text, 2: colon, index } of message.toString('latin1').matchAll(TOKEN)) {
    if (colon) {
      key = text!.slice(1, -1);
      if (!PLAIN_KEY.test(key)) return undefined;
    } else if (token === '}' || token === ']') {
      open.pop();
    } else {
      const [parent, node] = [open.at(-1)!, token === '{' || token === '[' ? [] : gaps.length - 1];
      parent.push([key ?? `${parent.length}`, node]);
      key = undefined;
      if (typeof node === 'number') gaps.push([gaps.pop()![0], index], [index + token.length, message.length]);
      else open.push(node);
    }
  }
  const slots = froms.map((from) => (from === undefined ? -1 : slotOf(outside[0]![1], from)));
  return slots.every((slot) => slot !== undefined) ? { gaps, slots } : undefined;
}

function isJsonObject(message: Buffer): boolean {
  try {
    return message.toString().startsWith('{') && isUtf8(message) && Boolean(JSON.parse(message.toString()));
  } catch {
    return false;
  }
}

/** Where two keys could be meant, the choice between them is left to SQL. */
function slotOf(root: Node, from: string): number | undefined {
  const found: Node[] = [];
  for (const path of keyPaths(from.toLowerCase())) {
    let nodes = [root];
    for (const wanted of path) {
      const members = nodes.flatMap((node) => (typeof node === 'number' ? [] : node));
      nodes = members.filter(([key]) => key.toLowerCase() === wanted).map(([, node]) => node);
      if (nodes.length > 1) return undefined;
    }
    found.push(...nodes);
  }
  const [slot = -1] = found;
  return found.length <= 1 && typeof slot === 'number' && PLAIN_KEY.test(from) ? slot : undefined;
}
