import { z } from 'zod';
import { messageOf } from '../base/errors.js';
import { positiveDurationSchema } from './duration.js';
import { toStrptime } from './time-format.js';

const QUANTITIES = [
  'device',
  'time',
  'epoch_seconds',
  'epoch_milliseconds',
  'route',
  'latitude',
  'longitude',
  'bearing',
  'speed_kmh',
  'speed_mph',
  'speed_mps',
] as const;

const KINDS = ['reports', 'one_of', 'between', 'pattern'] as const;

const range = (bound: z.ZodNumber): z.ZodType<[number, number]> =>
  z.tuple([bound, bound]).refine(([low, high]) => low <= high, { error: 'the lower bound comes first' });

const formatSchema = z.string().transform((format, context) => {
  try {
    return toStrptime(format);
  } catch (error) {
    context.addIssue(messageOf(error));
    return z.NEVER;
  }
});

const valueSchema = z
  .strictObject({
    reports: z.enum(QUANTITIES).optional().describe('Something true of the device; `device` is its number, from 1'),
    one_of: z
      .array(z.union([z.string(), z.number(), z.boolean(), z.null()]))
      .min(1)
      .optional()
      .describe('A choice among these values. Repeat one to make it likelier'),
    between: range(z.number()).optional().describe('A number from the first to the second'),
    pattern: z.string().optional().describe('Text in which # is a digit, ? a capital letter and * a hexadecimal digit'),
    per: z.enum(['device', 'message']).optional().describe('With `device`, each device draws once and keeps the value'),
    drift: positiveDurationSchema.optional().describe('With `between`: rise and fall smoothly over about this time'),
    decimals: z.int().min(0).max(9).optional().describe('Digits after the decimal point'),
    format: formatSchema
      .optional()
      .describe("With `reports: time`: a pattern like a field's, in the pipeline's time zone"),
    quoted: z.literal([true, false, 'sometimes']).optional().describe('Write a number as a JSON string'),
  })
  .refine((value) => KINDS.filter((kind) => value[kind] !== undefined).length === 1, {
    error: `needs exactly one of ${KINDS.join(', ')}`,
  })
  .refine((value) => value.drift === undefined || (value.between !== undefined && value.per !== 'device'), {
    error: 'goes only with `between`, and not with `per: device`',
    path: ['drift'],
  })
  .refine((value) => value.per === undefined || value.reports === undefined, {
    error: 'does not go with `reports`',
    path: ['per'],
  })
  .refine((value) => value.format === undefined || value.reports === 'time', {
    error: 'goes only with `reports: time`',
    path: ['format'],
  });

const pathSchema = z
  .array(z.tuple([z.number().min(-90).max(90), z.number().min(-180).max(180)]))
  .min(2)
  .describe('Points as [latitude, longitude]');

export const simulationSchema = z
  .strictObject({
    devices: z.int().min(1).max(1_000_000).optional().describe('How many devices report. Default 60'),
    every: positiveDurationSchema.optional().describe('Time between two reports of one device. Default 2s'),
    late: z
      .strictObject({
        fraction: z.number().min(0).max(1).describe('The share of reports that are held back. Default 0.01'),
        by: positiveDurationSchema.optional().describe('The longest delay. Default 30s'),
      })
      .optional()
      .describe('Reports that arrive after newer ones'),
    routes: z
      .record(z.string(), pathSchema)
      .refine((routes) => Object.keys(routes).length > 0, { error: 'needs at least one route' })
      .optional()
      .describe('Route name to path. Devices are shared among the routes and drive them back and forth'),
    speed_kmh: range(z.number().min(0)).optional().describe('Slowest and fastest driver on a clear road'),
    message: z
      .record(z.string(), valueSchema)
      .optional()
      .describe('Key, dotted path or CSV column to its value. By default made from `fields`'),
  })
  .describe('What the built-in simulator sends');

/** Durations are in milliseconds. */
export type Simulation = z.output<typeof simulationSchema>;
export type SimulatedValue = z.output<typeof valueSchema>;
export type Quantity = (typeof QUANTITIES)[number];
export type SimulatedPath = z.output<typeof pathSchema>;
