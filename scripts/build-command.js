// Bundles the compiled command line and the scanner's thread into dist/command. Node takes about a millisecond to load
// a module, and a job needs some 400. The library is not bundled.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';

const at = (path) => join(import.meta.dirname, '..', path);

/** Those that come as many small files. The bundle is a copy of them, so their licences go with it. */
const INLINED = ['yaml', 'zod'];
const licenceOf = (name) => `/*! ${name}\n${readFileSync(at(`node_modules/${name}/LICENSE`), 'utf8')}*/\n`;

rmSync(at('dist/command'), { recursive: true, force: true });
await build({
  input: { cli: at('dist/jobs/cli.js'), worker: at('dist/src/formats/spool/worker.js') },
  platform: 'node',
  external: (id) => /^[\w@]/.test(id) && !/^\w:[/\\]/.test(id) && !INLINED.includes(id),
  output: {
    dir: at('dist/command'),
    postBanner: ({ moduleIds }) =>
      INLINED.filter((name) => moduleIds.some((id) => id.includes(join('node_modules', name, '/'))))
        .map(licenceOf)
        .join(''),
  },
});
