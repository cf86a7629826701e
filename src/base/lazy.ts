import { createRequire } from 'node:module';

/** Makes a value at its first use. */
export function lazy<T>(make: () => T): () => T {
  let value: T | undefined;
  return () => (value ??= make());
}

/** A CommonJS library that is loaded at its first use, so that a start which does not need it does not pay for it. */
export function lazyLibrary<T>(name: string): () => T {
  return lazy(() => createRequire(import.meta.url)(name) as T);
}
