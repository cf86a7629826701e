import { readFileSync } from 'node:fs';
import { FleetlakeError, messageOf, systemCode } from './errors.js';

/**
 * The environment variable `name`, or else the content of the file that `name_FILE` points to, without its last line
 * break. An empty variable counts as not set.
 */
export function readSecret(name: string): string | undefined {
  const value = process.env[name] || undefined;
  const path = process.env[`${name}_FILE`] || undefined;
  if (path === undefined) return value;
  if (value !== undefined)
    throw new FleetlakeError('usage', `Both ${name} and ${name}_FILE are set. Keep one of them.`);
  try {
    return readFileSync(path, 'utf8').replace(/\r?\n$/, '');
  } catch (error) {
    // The path is left out, since a common slip is to put the secret itself in the _FILE variable.
    const reason = systemCode(error) ?? messageOf(error);
    throw new FleetlakeError('usage', `Cannot read the file that ${name}_FILE names (${reason}). Check its path.`);
  }
}
