import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';
import type { FastifyRequest, onRequestHookHandler } from 'fastify';
import { FleetlakeError } from '../base/errors.js';
import { isLoopback } from '../base/loopback.js';

export function checkBindAddress(host: string, token: string | undefined): void {
  if (token || isLoopback(host)) return;
  throw new FleetlakeError(
    'usage',
    `Listening on ${host} would let other machines read the lake and add events. Set FLEETLAKE_TOKEN, or listen on 127.0.0.1.`,
  );
}

/** The `onRequest` hook of the whole server. */
export function accessHook(token: string | undefined): onRequestHookHandler {
  return (request, reply, done) => {
    if (isFromAnotherSite(request) && !isLinkToPage(request)) {
      void reply.code(403).send({ error: 'Pages of other sites may not call this server.' });
    } else if (!token && !isLocalName(request.headers.host)) {
      void reply.code(403).send({
        error:
          'With no token, this server answers only as localhost or an IP address. Set FLEETLAKE_TOKEN to use a name.',
      });
    } else if (token && !isHealthProbe(request) && !matches(presentedToken(request), token)) {
      void reply
        .code(401)
        .header('www-authenticate', ['Bearer realm="fleetlake"', 'Basic realm="fleetlake", charset="UTF-8"'])
        .send({ error: 'Send the value of FLEETLAKE_TOKEN as "Authorization: Bearer TOKEN".' });
    } else {
      done();
    }
  };
}

/** Another port of this machine is `same-site`, and counts as another site. */
function isFromAnotherSite({ headers }: FastifyRequest): boolean {
  const site = headers['sec-fetch-site'];
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return headers.origin !== undefined && headers.origin.replace(/^https?:\/\//, '') !== headers.host?.toLowerCase();
}

const isHealthProbe = ({ method, routeOptions }: FastifyRequest): boolean =>
  routeOptions.url === '/healthz' && (method === 'GET' || method === 'HEAD');

function isLinkToPage({ method, headers, routeOptions }: FastifyRequest): boolean {
  const isNavigation = headers['sec-fetch-mode'] === 'navigate' && headers['sec-fetch-dest'] === 'document';
  return method === 'GET' && isNavigation && !routeOptions.url?.startsWith('/api/');
}

/** A site that points its own name at 127.0.0.1 looks same-origin to the browser, but sends that name as `Host`. */
function isLocalName(host = 'localhost'): boolean {
  const name = host.replace(/:\d*$/, '').replace(/^\[(.*)\]$/, '$1');
  return isIP(name) !== 0 || /(^|\.)localhost$/i.test(name);
}

/** A browser cannot open a page with a bearer token, but it can ask for a password. */
function presentedToken({ headers }: FastifyRequest): string {
  const [, scheme = '', credentials = ''] = /^(bearer|basic) +(.*)$/i.exec(headers.authorization ?? '') ?? [];
  if (scheme.toLowerCase() === 'bearer') return credentials;
  const pair = Buffer.from(credentials, 'base64').toString();
  return pair.slice(pair.indexOf(':') + 1);
}

function matches(presented: string, token: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(presented), digest(token));
}
