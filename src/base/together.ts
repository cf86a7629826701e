/** As `Promise.all`, but it leaves no step running if another fails. */
export async function together(...steps: Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(steps);
  await Promise.all(steps);
}
