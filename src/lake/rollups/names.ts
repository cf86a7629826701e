import { join } from '../address.js';

export const rollupDir = (lakeDir: string, viewName: string): string => join(lakeDir, 'rollups', viewName);

/** In a catalog. */
export const rollupName = (viewName: string): string => `rollup_${viewName}`;
