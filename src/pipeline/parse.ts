import { isMap, isNode, isScalar, isSeq, LineCounter, parseDocument, type Document } from 'yaml';
import { FleetlakeError, messageOf } from '../base/errors.js';
import { buildPipeline } from './build.js';
import type { Ask } from './expressions.js';
import { explainIssues, Mistake, PARSE_OPTIONS, type Path } from './mistakes.js';
import type { Pipeline } from './model.js';
import { pipelineSchema } from './schema.js';

/** Checks a pipeline file, its SQL included. Each mistake is reported as `file:line:column: key: what to do`. */
export async function parsePipeline(text: string, fileName: string, ask: Ask): Promise<Pipeline> {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false, merge: true });
  const at = (offset: number, message: string): string => {
    const { line, col } = lineCounter.linePos(offset);
    return `${fileName}:${line}:${col}: ${message}`;
  };
  const report = (mistakes: Mistake[]): FleetlakeError => {
    const lines = mistakes.map(({ path, message }) =>
      at(offsetOf(document, path), `${path.map(String).join('.') || 'the file'}: ${message}`),
    );
    return new FleetlakeError('pipeline', lines.join('\n'));
  };

  const [syntax] = document.errors;
  if (syntax) {
    const advice = 'Check the indentation, and put quotes around a value that holds ": " or starts with a symbol.';
    const message = `${syntax.message}. ${syntax.code === 'DUPLICATE_KEY' ? 'Rename or remove one.' : advice}`;
    throw new FleetlakeError('pipeline', at(syntax.pos[0], message));
  }
  let data: unknown;
  try {
    data = document.toJS();
  } catch (error) {
    throw report([new Mistake([], messageOf(error))]);
  }
  const parsed = pipelineSchema.safeParse(data, PARSE_OPTIONS);
  if (!parsed.success) throw report(explainIssues(parsed.error.issues));
  try {
    return await buildPipeline(parsed.data, text, ask);
  } catch (error) {
    throw error instanceof Mistake ? report([error]) : error;
  }
}

/** Where the deepest key of `path` that exists stands in the text. */
function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = 0;
  for (const key of path) {
    let marker: unknown;
    if (isMap(node)) {
      const pair = node.items.find((item) => isScalar(item.key) && String(item.key.value) === key);
      [marker, node] = [pair?.key, pair?.value];
    } else if (isSeq(node)) {
      marker = node = node.items[Number(key)];
    }
    if (!isNode(marker)) break;
    offset = marker.range?.[0] ?? offset;
  }
  return offset;
}
