import { readFileSync } from 'node:fs';
import { lazy } from '../base/lazy.js';
import { packagePath } from '../base/package.js';

/** TypeScript has the types of this global only among the browser's. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object;
  Instance: new (module: object, imports: object) => { exports: unknown };
};

/** Makes instances of `wasm/NAME.ts`, each with a memory of its own. The caller states what it exports. */
export function wasmModule<Exports>(name: string): (imports?: object) => Exports {
  const compiled = lazy(() => new WebAssembly.Module(readFileSync(packagePath(`dist/wasm/${name}.wasm`))));
  return (imports = {}) => new WebAssembly.Instance(compiled(), imports).exports as Exports;
}
