import { toJson } from '../base/json.js';
import type { Output } from '../pipeline/model.js';
import type { Row } from './rows.js';
import type { MarkStore, Replacement, Sink } from './sink.js';

export interface KafkaClient {
  /** Nothing if there is no such topic. Empty if the broker gives topics no ids. */
  topicId(topic: string): Promise<string | undefined>;
  ensureTopic(topic: string, options: { compacted: boolean }): Promise<unknown>;
  send(topic: string, messages: { key: string; value: string | null }[]): Promise<unknown>;
}

/** A view as JSON messages. A revision has the key of the row that it replaces, and a removal has no value. */
export class KafkaSink implements Sink {
  readonly name: string;
  readonly dropsRanges = false;

  constructor(
    private readonly client: KafkaClient,
    private readonly output: Output,
    private readonly topic: string,
    readonly marks: MarkStore,
  ) {
    this.name = `kafka:${topic} (${output.name})`;
  }

  async open(): Promise<void> {
    if ((await this.identify()) === undefined) await this.marks.forget();
    await this.client.ensureTopic(this.topic, { compacted: true });
  }

  identify(): Promise<string | undefined> {
    return this.client.topicId(this.topic);
  }

  async replace({ rows }: Replacement): Promise<void> {
    const { key } = this.output;
    const columns = this.output.columns.map(({ name }) => name);
    const json = (row: Row, names: string[]): string =>
      toJson(Object.fromEntries(names.map((name) => [name, row[name]])));
    for (const chunk of rows.objects()) {
      const messages = chunk.map((row) => ({ key: json(row, key), value: row._gone ? null : json(row, columns) }));
      await this.client.send(this.topic, messages);
    }
  }
}
