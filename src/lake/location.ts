import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { FleetlakeError } from '../base/errors.js';

const DEFAULT_LAKES = join('data', 'lakes');

export const defaultLakeDir = (pipelineName: string): string => join(DEFAULT_LAKES, pipelineName);

/** The lake that a command means: the one given, or else the only one in the default place. */
export function chooseLake(given: string | undefined): string {
  if (given !== undefined) return given;
  const lakes = existsSync(DEFAULT_LAKES) ? readdirSync(DEFAULT_LAKES).map(defaultLakeDir) : [];
  if (lakes.length === 1) return lakes[0]!;
  const found = lakes.length === 0 ? `There is none in ${DEFAULT_LAKES}.` : `Choose from: ${lakes.join(', ')}.`;
  throw new FleetlakeError('usage', `Say which lake with --lake. ${found}`);
}
