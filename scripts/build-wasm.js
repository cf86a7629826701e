// Compiles the AssemblyScript in wasm/ to dist/wasm/.
import process from 'node:process';
import asc from 'assemblyscript/asc';
import { Transform } from 'assemblyscript/transform';

const MODULES = ['scan', 'lines'];
/** In Binaryen's count of expressions. */
const MAX_INLINED_SIZE = 100;

/** Node 20 inlines no WebAssembly itself, and the compiler's own limit leaves a call for every few bytes of input. */
class Inlining extends Transform {
  afterCompile(module) {
    module.optimize();
    this.binaryen.setAlwaysInlineMaxSize(MAX_INLINED_SIZE);
    module.runPasses(['inlining-optimizing']);
  }
}

for (const name of MODULES) {
  const flags = ['-O3', '--enable', 'simd', '--runtime', 'minimal', '--uncheckedBehavior', 'always'];
  const { error } = await asc.main(
    [`wasm/${name}.ts`, ...flags, ...process.argv.slice(2), '-o', `dist/wasm/${name}.wasm`],
    {
      stderr: process.stderr,
      transforms: [Inlining],
    },
  );
  if (error) process.exit(1);
}
