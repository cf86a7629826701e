import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { useCatalog } from '../../../src/lake/catalog/choice.js';
import { commit } from '../../../src/lake/iceberg/commit.js';
import { listDataFiles } from '../../../src/lake/iceberg/files.js';
import { sequenceOf } from '../../../src/lake/iceberg/sequence.js';
import * as storage from '../../../src/lake/iceberg/storage.js';
import { createTable, tableColumns, type Table } from '../../../src/lake/iceberg/table.js';
import { writeDataFiles } from '../../../src/lake/iceberg/write.js';
import { compactFiles } from '../../../src/lake/maintenance/compact-files.js';
import { expireSnapshots } from '../../../src/lake/maintenance/expire-snapshots.js';
import { removeOrphans } from '../../../src/lake/maintenance/remove-orphans.js';
import { eventually } from '../../support/cli.js';
import type { Answer, Asked } from '../../support/http-proxy.js';
import { hasCatalog, hasMoto, newS3Lake, startS3AndCatalog } from '../../support/s3.js';
import { expectChangesCovered, mixedHistories, ownHistories } from '../histories.js';
import { append, appendEach, db, EVENTS, eventsSql, idsOf, range, reopen } from '../iceberg/fixtures.js';

const { s3, catalog, cache } = await startS3AndCatalog();

const s3Error = (status: number, code: string): Answer => ({ status, body: `<Error><Code>${code}</Code></Error>` });
const isVersionPut = ({ method, url }: Asked) => method === 'PUT' && url.includes('.metadata.json');
const isCatalogCommit = ({ method, url }: Asked) => method === 'POST' && url.endsWith('/tables/events');
const setProperty = (table: Table, key: string, value: string) =>
  commit(table, () => ({ properties: { [key]: value } }));

const bareTable = () => createTable(`${newS3Lake()}/events`, EVENTS);

async function catalogTable(namespace = `n${randomUUID()}`, lake = newS3Lake()) {
  await useCatalog(lake, catalog.url);
  return createTable(`${lake}/events`, { ...EVENTS, name: { namespace, name: 'events' } });
}

describe.skipIf(!hasMoto || !hasCatalog).each([
  { kind: 'with conditional writes', newTable: bareTable, server: s3, isCommit: isVersionPut },
  { kind: 'through a catalog', newTable: () => catalogTable(), server: catalog, isCommit: isCatalogCommit },
])('commits $kind', ({ newTable, server, isCommit }) => {
  test('racing appends, and racing changes of a property, each land once', async () => {
    const table = await newTable();
    const count = () =>
      commit(table, ({ metadata }) => ({ properties: { count: `${Number(metadata.properties.count ?? 0) + 1}` } }));
    const files = [];
    for (const id of range(0, 4)) files.push(await writeDataFiles(db, table, eventsSql(id, id + 1)));
    let conflicts = 0;
    server.intercept = async (_asked, pass) => {
      const answer = await pass();
      if ([409, 412].includes(answer.status)) conflicts++;
      return answer;
    };
    await Promise.all(files.flatMap((append) => [commit(table, () => ({ append })), count()]));
    const last = await reopen(table);
    expect(await idsOf(last)).toEqual(range(0, 4));
    expect(last.metadata.properties.count).toBe('4');
    expect(conflicts).toBeGreaterThan(0);
  });

  test('a writer is fenced by a claim that changes only a property, even with its commit on the wire', async () => {
    const table = await setProperty(await append(await newTable(), 0, 1), 'writer', 'old');
    const files = await writeDataFiles(db, table, eventsSql(1, 2));
    void server.once(isCommit, (_asked, pass) => setProperty(table, 'writer', 'new').then(pass));
    const late = commit(table, ({ metadata }) => {
      if (metadata.properties.writer !== 'old') throw new Error('fenced');
      return { append: files };
    });
    await expect(late).rejects.toThrow('fenced');
    const last = await reopen(table);
    expect(await idsOf(last)).toEqual([0]);
    expect(sequenceOf(last)).toBe(1);
  });

  test.each([
    ['is lost', () => undefined],
    ['is an error of the server', () => s3Error(500, 'InternalError')],
  ])('a commit whose reply %s counts once, also when another has followed it', async (_, reply) => {
    const table = await newTable();
    const fault = server.once(isCommit, async (_asked, pass) => {
      await pass();
      await append(table, 1, 2);
      return reply();
    });
    await Promise.all([append(table, 0, 1), fault]);
    expect(await idsOf(await reopen(table))).toEqual([0, 1]);
  });

  test('a commit that never arrived is planned again if another took its place', async () => {
    const table = await newTable();
    const fault = server.once(isCommit, async () => void (await append(table, 1, 2)));
    await Promise.all([append(table, 0, 1), fault]);
    expect(await idsOf(await reopen(table))).toEqual([0, 1]);
  });

  test('a writer waits out an outage', async () => {
    const table = await newTable();
    let failures = 0;
    server.intercept = (asked, pass) => (isCommit(asked) && ++failures <= 5 ? s3Error(503, 'SlowDown') : pass());
    expect(await idsOf(await append(table, 0, 1))).toEqual([0]);
    expect(failures).toBe(6);
  });

  test('compaction beside a writer, expiry and the removal of orphans leave every row and no other file', async () => {
    const table = await appendEach(await newTable(), 0, 4);
    await writeDataFiles(db, table, eventsSql(90, 91));
    const beside = server.once(isCommit, (_asked, pass) => append(table, 4, 5).then(pass));
    await Promise.all([compactFiles(table), beside]);
    await commit(table, () => ({ addColumns: [{ name: 'speed', type: 'double' }] }));
    const last = await eventually(async () => {
      await expireSnapshots(table, { olderThanMs: 0 });
      const { table: swept } = await removeOrphans(table, { olderThanMs: 0 });
      const stored = (await storage.listFiles(`${table.dir}/data`)).map(({ path }) => path);
      expect(stored.sort()).toEqual((await listDataFiles(swept)).map(({ path }) => path).sort());
      return swept;
    });
    expect(await listDataFiles(last)).toHaveLength(2);
    expect(await idsOf(last)).toEqual(range(0, 5));
    expect(tableColumns(last).at(-1)).toEqual({ name: 'speed', type: 'double' });
  });
});

describe.skipIf(!hasMoto)('on S3 alone', () => {
  /** Afterwards, the version that came next is written and deleted. */
  async function moveOn(table: Table) {
    await appendEach(table, 1, 3);
    await commit(table, () => ({ trimHistory: (metadata) => ({ ...metadata, 'metadata-log': [] }) }));
    expect(await storage.stat(`${table.dir}/metadata/v${table.version + 1}.metadata.json`)).toBeUndefined();
  }

  test('a writer that slept until its version was written and deleted does not take its write for a commit', async () => {
    const table = await bareTable();
    const sleep = s3.once(isVersionPut, (_asked, pass) => moveOn(table).then(pass));
    await Promise.all([append(table, 0, 1), sleep]);
    expect(await idsOf(await reopen(table))).toEqual([0, 1, 2]);
  });

  test('if that writer made no snapshot to tell by, it stops', async () => {
    const table = await bareTable();
    void s3.once(isVersionPut, (_asked, pass) => moveOn(table).then(pass));
    await expect(setProperty(table, 'late', 'yes')).rejects.toThrow('Cannot tell whether');
    expect((await reopen(table)).metadata.properties.late).toBeUndefined();
  });

  test('a write that conflicts with another request is sent again', async () => {
    const table = await bareTable();
    const conflict = s3.once(isVersionPut, () => s3Error(409, 'ConditionalRequestConflict'));
    const [next] = await Promise.all([append(table, 0, 1), conflict]);
    expect([next.version, await idsOf(next)]).toEqual([2, [0]]);
  });

  test('a data file that is missing or cut short is named', async () => {
    const table = await append(await bareTable(), 0, 1);
    const [{ path }] = await listDataFiles(table);
    await storage.remove(path);
    await expect(idsOf(table)).rejects.toThrow(`${path} is missing`);
    await storage.replace(path, 'PAR1');
    await expect(idsOf(table)).rejects.toThrow(`${path} is damaged: it has 4 bytes`);
  });

  test('a download that is cut part way is made again', async () => {
    const table = await append(await bareTable(), 0, 3);
    rmSync(cache, { recursive: true });
    const cut = s3.once(
      ({ method, url }) => method === 'GET' && url.includes('.parquet'),
      async (_asked, pass) => {
        const { status, headers, body } = await pass();
        return { status, headers: { ...headers, connection: 'close' }, body: body?.slice(0, 100) };
      },
    );
    expect(await Promise.all([idsOf(table), cut])).toEqual([[0, 1, 2], undefined]);
  });

  test('a listing is followed through its pages', async () => {
    const table = await appendEach(await bareTable(), 0, 3);
    s3.intercept = (asked, pass) => {
      if (asked.url.includes('list-type')) asked.url += '&max-keys=2';
      return pass();
    };
    expect((await reopen(table)).version).toBe(4);
    expect(await storage.listFiles(`${table.dir}/data`)).toHaveLength(3);
  });
});

describe.skipIf(!hasCatalog)('a catalog', () => {
  function setEnv(values: Record<string, string>) {
    for (const [name, value] of Object.entries(values)) vi.stubEnv(name, value);
    onTestFinished(() => void vi.unstubAllEnvs());
  }

  test('holds one lake for a name, and a table that it has dropped is not made anew', async () => {
    const table = await append(await catalogTable('taken'), 0, 1);
    await expect(catalogTable('taken')).rejects.toThrow(`is at ${table.dir}, not`);
    await fetch(`${catalog.url}/v1/namespaces/taken/tables/events`, { method: 'DELETE' });
    await expect(createTable(table.dir, EVENTS)).rejects.toThrow('which the catalog does not have');
  });

  test('is asked under the prefix of its warehouse, with a token that is granted again when it is refused', async () => {
    setEnv({ FLEETLAKE_CATALOG_CREDENTIAL: 'fleet:se:cret', FLEETLAKE_CATALOG_WAREHOUSE: 'main' });
    let [grants, valid] = [0, ''];
    catalog.intercept = (asked, pass) => {
      if (asked.url === '/v1/oauth/tokens') {
        const form = new URLSearchParams(asked.body.toString());
        if (form.get('client_id') !== 'fleet' || form.get('client_secret') !== 'se:cret') return { status: 401 };
        return { status: 200, body: JSON.stringify({ access_token: (valid = `t${++grants}`), expires_in: 3600 }) };
      }
      if (asked.headers.authorization !== `Bearer ${valid}`) return { status: 401 };
      if (asked.url === '/v1/config?warehouse=main') {
        return { status: 200, body: '{"defaults":{},"overrides":{"prefix":"w/1"}}' };
      }
      if (!asked.url.startsWith('/v1/w/1/')) return { status: 400 };
      asked.url = asked.url.replace('/w/1', '');
      return pass();
    };
    const table = await catalogTable();
    valid = 'revoked';
    expect(await idsOf(await append(table, 0, 1))).toEqual([0]);
    expect(grants).toBe(2);
  });

  test('that refuses a token does not get it into an error', async () => {
    setEnv({ FLEETLAKE_CATALOG_TOKEN: 'very-secret' });
    catalog.intercept = ({ headers }) => ({
      status: 401,
      body: JSON.stringify({ error: { message: `Bad ${headers.authorization}` } }),
    });
    await expect(catalogTable()).rejects.toThrow('with 401: Bad Bearer …. Check FLEETLAKE_CATALOG_TOKEN');
  });
});

describe.skipIf(!hasCatalog)('through a catalog, where a change of a property makes a snapshot', () => {
  test.each([
    ['our own commits', ownHistories(12), 2],
    ['the commits of two engines', mixedHistories(14), 4],
  ])('whatever differs is named, in random histories of %s', async (_, histories, numRuns) => {
    await fc.assert(
      fc.asyncProperty(histories, async (history) => expectChangesCovered(await catalogTable(), history)),
      { seed: 13, numRuns, endOnFailure: true },
    );
  });
});
