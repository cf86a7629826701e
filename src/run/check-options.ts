/** The library's options are checked on entry, as a misspelled or mistyped one would otherwise count as not given. */
import { FleetlakeError } from '../base/errors.js';
import { suggest } from '../pipeline/mistakes.js';

const KINDS = {
  'a string': (value: unknown) => typeof value === 'string',
  // Such as a port that comes straight from the environment.
  'a number': (value: unknown) => typeof value === 'number' || (typeof value === 'string' && /^\d+$/.test(value)),
  'true or false': (value: unknown) => typeof value === 'boolean',
  'a list of strings': (value: unknown) => Array.isArray(value) && value.every((each) => typeof each === 'string'),
  'a string or a Date': (value: unknown) => typeof value === 'string' || value instanceof Date,
  'an object': (value: unknown) => typeof value === 'object' && value !== null,
};

export type OptionKinds<Options> = Record<keyof Options, keyof typeof KINDS>;

export function checkOptions<Options extends object>(call: string, given: Options, kinds: OptionKinds<Options>): void {
  if (!KINDS['an object'](given)) throw new FleetlakeError('usage', `The options of ${call} must be an object.`);
  for (const [name, value] of Object.entries(given)) {
    if (!Object.hasOwn(kinds, name)) {
      throw new FleetlakeError('usage', `${call} has no option "${name}". ${suggest(name, Object.keys(kinds))}`);
    }
    const kind = kinds[name as keyof Options];
    if (value !== undefined && value !== null && !KINDS[kind](value)) {
      throw new FleetlakeError('usage', `The option "${name}" of ${call} must be ${kind}.`);
    }
  }
}
