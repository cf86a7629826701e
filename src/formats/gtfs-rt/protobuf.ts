import type Protobuf from 'protobufjs';
import { lazy, lazyLibrary } from '../../base/lazy.js';

export const protobuf = lazyLibrary<typeof Protobuf>('protobufjs');

/** The types of a `.proto` text, which is parsed at their first use. */
export function lazySchema(schema: string): (type: string) => Protobuf.Type {
  const root = lazy(() => protobuf().parse(schema, { keepCase: true }).root.resolveAll());
  return (type) => root().lookupType(type);
}
