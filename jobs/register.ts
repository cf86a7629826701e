import { silentLog, type Log } from '../src/base/log.js';
import { registerLake } from '../src/lake/catalog/register.js';

export async function run({ lake, catalog }: { lake: string; catalog: string }): Promise<void> {
  const log: Log = { ...silentLog, info: (_, message) => console.log(message) };
  for (const name of await registerLake(lake, catalog, log)) console.log(`Registered ${name}.`);
  console.log('The lake is in the catalog. Every command on it now needs --catalog.');
}
