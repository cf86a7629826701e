import type { FileFormat } from '../format.js';
import { openParquet } from './file.js';

export const parquet: FileFormat = {
  title: 'Parquet',
  proposedTopic: 'json',
  binary: { recognises: (start) => /^PAR1[^ -~]/.test(start), open: openParquet },
};
