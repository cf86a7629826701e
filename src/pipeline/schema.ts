import { IANAZone } from 'luxon';
import { z } from 'zod';
import { ageSchema as age, positiveDurationSchema as duration } from './duration.js';
import { intakeSchema } from './intake.js';
import { simulationSchema } from './simulation.js';
import { FIELD_TYPES } from './types.js';
import { viewSchema } from './views/kinds.js';
import { name, sql } from './words.js';

/** The shape of a pipeline file. What needs more than one key to judge is checked while building the model. */

const topic = z.string().regex(/^[\w.-]{1,249}$/, { error: 'a topic has only letters, digits, ".", "_" and "-"' });
const fieldType = z.enum(FIELD_TYPES);

const field = z.strictObject({
  type: fieldType,
  from: z.string().min(1).optional().describe('Key, header or dotted path; case is ignored. Default: the name'),
  required: z.boolean().default(false).describe('Reject an event that lacks it'),
  min: z.number().optional().describe('Reject a smaller value'),
  max: z.number().optional().describe('Reject a larger value'),
  fallback: z
    .literal('record_time')
    .optional()
    .describe("Of a timestamp: take the record's own time when it is missing"),
  format: z.string().min(1).optional().describe('Of a timestamp: dd/MM/yyyy HH:mm, or %d/%m/%Y %H:%M'),
});

const output = z.strictObject({
  from: name.describe('A view, or `events`'),
  columns: z.record(name, sql).optional().describe('Name to SQL over the columns of `from`. Default: all of them'),
  key: z.array(name).min(1).optional().describe('The columns that identify a row; the first is the partition key'),
  newest: z.boolean().optional().describe('Several windows share a key, and the newest one stands'),
  cassandra: z
    .string()
    .regex(/^\w{1,48}\.\w{1,48}$/, { error: 'expected keyspace.table' })
    .optional(),
  ttl: duration.optional().describe('How long Cassandra keeps a row'),
  kafka: topic.optional().describe('The topic to publish to'),
  thingsboard: z
    .strictObject({ asset: name.describe('The column that names the asset'), type: z.string().min(1) })
    .optional(),
});

const source = z.strictObject({
  topic: topic.optional().describe("Default: the pipeline's name"),
  format: z.enum(['json', 'csv', 'gtfs-rt']).default('json').describe("Of the topic's messages"),
  columns: z.array(z.string()).min(1).optional().describe('The cells of a CSV message, or of a file with no header'),
  delimiter: z.string().length(1).optional(),
  decimal: z.enum(['.', ',']).optional().describe('The decimal mark in CSV'),
  encoding: z.string().optional().describe('Of input files, such as windows-1252'),
  date_order: z.enum(['dmy', 'mdy']).optional().describe('How to read 03/04/2024'),
  max_ahead: duration.prefault('1h').describe('Reject an event time further ahead of the clock'),
});

const live = z.strictObject({
  keep: age.optional().describe('How far back Cassandra holds windows, from the newest event. Default: all'),
  windows_per_partition: z.int().min(1).max(10_000).default(60).describe('How many windows share a window_bucket'),
  shards: z
    .int()
    .min(1)
    .max(1024)
    .optional()
    .describe('Partitions for each bucket. Default: 1, and more if it outgrows that'),
  cache_rows: z.int().min(1).default(500_000).describe('Partial results that each view keeps in memory'),
});

const lake = z.strictObject({
  commit_every: duration.prefault('10s'),
  compact_every: z
    .union([duration, z.literal('never')])
    .prefault('15m')
    .describe('How often the job compacts'),
  retention: z
    .strictObject({ events: age.optional(), rejected: age.optional(), rollups: age.optional() })
    .default({})
    .describe('How long each kind of row is kept, by the clock. Default: for ever'),
});

export const pipelineSchema = z.strictObject({
  name: z
    .string()
    .regex(/^[A-Za-z][\w-]{0,47}$/, {
      error: 'a name starts with a letter and has at most 48 letters, digits, _ and -',
    })
    .describe('Default keyspace, consumer group and lake folder'),
  timezone: z
    .string()
    .refine((zone) => IANAZone.isValidZone(zone), { error: 'expected a time zone such as UTC or America/Chicago' })
    .default('UTC')
    .describe('For times with no offset, and for day windows'),
  source: source.prefault({}),
  fields: z.record(name, z.union([fieldType, field])).describe('What to read from each message'),
  derive: z.record(name, sql).default({}).describe('Name to SQL expression; stored with the event'),
  dedupe: z.array(name).default([]).describe('Keep only the first event with these fields; includes event_time'),
  views: z.record(name, viewSchema).default({}),
  outputs: z.record(name, output).default({}).describe('Copies of a view, or of the events, in other systems'),
  live: live.prefault({}),
  lake: lake.prefault({}),
  intake: intakeSchema.optional(),
  simulate: simulationSchema.optional(),
});

export type PipelineFile = z.output<typeof pipelineSchema>;
