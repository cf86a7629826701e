import type { SampledKeys } from '../format.js';
import { keyPaths } from './extraction.js';

const MAX_MESSAGE_BYTES = 64 * 1024;
const MAX_DEPTH = 8;
const MAX_KEY_LENGTH = 100;

/** A message that is large or broken is passed over. */
export function jsonKeys(messages: Buffer[], froms: string[]): SampledKeys {
  const parsed = messages.map(parse);
  const has = (from: string): boolean => keyPaths(from).some((path) => parsed.some((value) => hasPath(value, path)));
  return { keys: parsed.flatMap((value) => leafPaths(value, [])), found: froms.filter(has) };
}

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;

function parse(message: Buffer): unknown {
  try {
    return message.length > MAX_MESSAGE_BYTES ? undefined : JSON.parse(message.toString());
  } catch {
    return undefined;
  }
}

function leafPaths(value: unknown, path: string[]): string[] {
  if (!isObject(value) || path.length >= MAX_DEPTH) return [];
  return Object.entries(value).flatMap(([key, member]) =>
    isObject(member) ? leafPaths(member, [...path, key]) : [...path, key].join('.').slice(0, MAX_KEY_LENGTH),
  );
}

function hasPath(value: unknown, [wanted, ...rest]: string[]): boolean {
  if (wanted === undefined) return true;
  if (!isObject(value)) return false;
  const lowered = wanted.toLowerCase();
  const key = Object.hasOwn(value, wanted) ? wanted : Object.keys(value).find((own) => own.toLowerCase() === lowered);
  return key !== undefined && hasPath(value[key], rest);
}
