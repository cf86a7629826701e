import { toJson } from '../base/json.js';
import type { Output } from '../pipeline/model.js';
import type { Row } from './rows.js';
import type { Sink, Update } from './sink.js';

export interface TopicWriter {
  ensureTopic(topic: string, options: { compacted: boolean }): Promise<unknown>;
  send(topic: string, messages: { key: string; value: string | null }[]): Promise<unknown>;
}

/** A view as JSON messages. A revision has the key of the row that it replaces, and a removal has no value. */
export class KafkaSink implements Sink {
  readonly name: string;

  constructor(
    private readonly writer: TopicWriter,
    private readonly output: Output,
    private readonly topic: string,
  ) {
    this.name = `kafka:${topic} (${output.name})`;
  }

  async open(): Promise<void> {
    await this.writer.ensureTopic(this.topic, { compacted: true });
  }

  async write({ rows, removed = [] }: Update): Promise<void> {
    const { key } = this.output;
    const columns = this.output.columns.map(({ name }) => name);
    const json = (row: Row, names: string[]): string =>
      toJson(Object.fromEntries(names.map((name) => [name, row[name]])));
    const messages = [
      ...removed.map((row) => ({ key: json(row, key), value: null })),
      ...rows.map((row) => ({ key: json(row, key), value: json(row, columns) })),
    ];
    if (messages.length > 0) await this.writer.send(this.topic, messages);
  }
}
