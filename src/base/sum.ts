export function sum<T>(items: Iterable<T>, value: (item: T) => number = Number): number {
  let total = 0;
  for (const item of items) total += value(item);
  return total;
}
