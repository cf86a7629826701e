/** In JSON a 64-bit integer is a number while that loses no digit, and a string beyond. */
export const jsonInteger = (value: unknown): number | string =>
  Number.isSafeInteger(Number(value)) ? Number(value) : String(value);

export const toJson = (value: unknown): string =>
  JSON.stringify(value, (_key, member: unknown) => (typeof member === 'bigint' ? jsonInteger(member) : member));
