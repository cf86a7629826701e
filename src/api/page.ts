import { readFile } from 'node:fs/promises';
import type { FastifyInstance } from 'fastify';
import { systemCode } from '../base/errors.js';
import { packagePath } from '../base/package.js';
import { Problem } from './problem.js';

const FILES = [
  { path: '/', file: 'index.html', type: 'text/html' },
  { path: '/assets/page.js', file: 'page.js', type: 'text/javascript' },
  { path: '/assets/page.css', file: 'page.css', type: 'text/css' },
  { path: '/assets/icon.svg', file: 'icon.svg', type: 'image/svg+xml' },
];

const POLICY = [
  "default-src 'none'",
  "script-src 'self'",
  "style-src 'self'",
  "connect-src 'self'",
  // Tiles are asked for only once the user switches them on. Leaflet cancels one by giving it an empty data: image.
  "img-src 'self' data: https://tile.openstreetmap.org",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

const HEADERS = { 'content-security-policy': POLICY, 'x-content-type-options': 'nosniff', 'cache-control': 'no-cache' };

/** Serves what scripts/build-page.js made. Files are read on request, so a job does not need them to start. */
export function addPage(app: FastifyInstance): void {
  for (const { path, file, type } of FILES) {
    app.get(path, async (_, reply) => {
      const body = await readFile(packagePath(`dist/web/${file}`)).catch((error: unknown) => {
        throw systemCode(error) === 'ENOENT' ? new Problem(503, 'The page is not built. Run "npm run build".') : error;
      });
      return reply.headers(HEADERS).type(`${type}; charset=utf-8`).send(body);
    });
  }
}
