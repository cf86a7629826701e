import { writeFileSync } from 'node:fs';
import { pipelineJsonSchema } from '../dist/src/init/json-schema.js';
import { packagePath } from '../dist/src/base/package.js';

writeFileSync(packagePath('pipelines/pipeline.schema.json'), JSON.stringify(pipelineJsonSchema(), null, 2));
