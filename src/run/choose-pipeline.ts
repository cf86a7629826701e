import { hasLake, openLake } from '../lake/lake.js';
import type { Pipeline } from '../pipeline/model.js';
import { DEFAULT_PIPELINE, loadPipeline } from './load-pipeline.js';

/** The pipeline that is named, else the one that the lake remembers, else the default. */
export async function choosePipeline(named: string | undefined, lakeDir: string | undefined): Promise<Pipeline> {
  if (named === undefined && lakeDir !== undefined && (await hasLake(lakeDir)))
    return (await openLake(lakeDir)).pipeline;
  return loadPipeline(named ?? DEFAULT_PIPELINE);
}
