import type { Batch } from '../formats/batch.js';
import type { OpenSource, Source } from './source.js';

type Next = Batch | 'idle' | 'end';

/** Several endless sources as one. */
export function mergeSources(opens: OpenSource[]): OpenSource {
  return async (positions) => {
    const sources = await Promise.all(opens.map((open) => open(positions)));
    // A source is asked again only after its last answer was taken, which keeps that batch's memory intact.
    const asked = new Map<Source, Promise<[Source, Next]>>();
    return {
      async next(waitMs) {
        for (const source of sources) {
          if (!asked.has(source))
            asked.set(
              source,
              source.next(waitMs).then((answer) => [source, answer]),
            );
        }
        const [source, answer] = await Promise.race(asked.values());
        asked.delete(source);
        return answer;
      },
      progress: () =>
        Object.assign({}, ...sources.map((source) => source.progress())) as ReturnType<Source['progress']>,
      close: async () => void (await Promise.all(sources.map((source) => source.close()))),
    };
  };
}
