import type { Aggregate, Measure } from '../measure.js';

/** A column of a partial result: how events give it, and how two partial results merge it. */
interface MeasurePart {
  name: string;
  fromEvents: string;
  merge: 'sum' | 'min' | 'max';
}

/** A measure as partial results that merge to the same value in any order and any grouping. */
export interface Plan {
  /** A value that partial results are also grouped by, for measures that must remember each one. */
  remember?: { name: string; fromEvent: string };
  parts: MeasurePart[];
  /** An aggregate over partial results. */
  result: string;
}

const SCALE = `${2n ** 62n}::DOUBLE`;

/**
 * Adding doubles rounds differently in each order. So a value is split into its whole part and its first 62 binary
 * places, both added exactly as integers. Only what is left of a value above 2^62 or below 2^-10 is added as a double.
 */
function exactSum(x: string, id: string, { argumentType }: Measure): Plan {
  const sum = (suffix: string, value: string): MeasurePart => ({
    name: id + suffix,
    fromEvents: `sum(${value})`,
    merge: 'sum',
  });
  if (argumentType === 'integer') return { parts: [sum('w', x)], result: `sum(${id}w)` };
  const fits = `abs(${x}) < ${SCALE}`;
  const places = `(${x} - trunc(${x})) * ${SCALE}`;
  return {
    parts: [
      sum('w', `CASE WHEN ${fits} THEN trunc(${x})::BIGINT ELSE 0 END`),
      sum('f', `CASE WHEN ${fits} THEN trunc(${places})::BIGINT ELSE 0 END`),
      sum('r', `CASE WHEN ${fits} THEN (${places} - trunc(${places})) / ${SCALE} ELSE ${x} END`),
    ],
    result: `(sum(${id}w)::DOUBLE + sum(${id}f)::DOUBLE / ${SCALE} + sum(${id}r))`,
  };
}

function count(x: string, id: string): Plan {
  return { parts: [{ name: `${id}n`, fromEvents: `count(${x})`, merge: 'sum' }], result: `sum(${id}n)::BIGINT` };
}

function extreme(merge: 'min' | 'max', x: string, id: string): Plan {
  return { parts: [{ name: id, fromEvents: `${merge}(${x})`, merge }], result: `${merge}(${id})` };
}

/** The nearest rank among values rounded to four significant digits. The rank is found in integers. */
function percentile(column: string, id: string, { fraction = 0 }: Measure): Plan {
  const x = `${column}::DOUBLE`;
  const rank = `(sum(${id}n) * ${Math.round(fraction * 1e6)} + 999999) // 1000000`;
  const digits = `3 - floor(log10(abs(${x})))::INTEGER`;
  return {
    remember: {
      name: id,
      fromEvent: `CASE WHEN ${x} <> 0 AND isfinite(${x}) THEN round(${x}, ${digits}) ELSE ${x} END`,
    },
    parts: count(x, id).parts,
    result: `list_reduce(
      list_sort(list({ value: ${id}::DOUBLE, seen: ${id}n::BIGINT }) FILTER (${id} IS NOT NULL)),
      lambda _low, _high:
        CASE WHEN _low.seen >= ${rank} THEN _low ELSE { value: _high.value, seen: _low.seen + _high.seen } END
    ).value`,
  };
}

const PLANS: Record<Aggregate, (x: string, id: string, measure: Measure) => Plan> = {
  count,
  percentile,
  distinct: (x, id) => ({ remember: { name: id, fromEvent: x }, parts: [], result: `count(DISTINCT ${id})` }),
  min: (x, id) => extreme('min', x, id),
  max: (x, id) => extreme('max', x, id),
  // Of two values at one time the larger stands, so that arrival order does not decide.
  last: (x, id) => {
    const { parts, result } = extreme(
      'max',
      `CASE WHEN ${x} IS NOT NULL THEN { time: event_time, value: ${x} } END`,
      id,
    );
    return { parts, result: `${result}.value` };
  },
  sum: (x, id, measure) => {
    const { parts, result } = exactSum(x, id, measure);
    return { parts, result: measure.type === 'integer' ? `TRY_CAST(${result} AS BIGINT)` : result };
  },
  avg: (x, id, measure) => {
    const [total, counted] = [exactSum(x, id, measure), count(x, id)];
    return { parts: [...total.parts, ...counted.parts], result: `${total.result} / ${counted.result}` };
  },
};

/** `x` names the column that holds the measure's argument, and `id` starts the names of its own columns. */
export function planMeasure(measure: Measure, x: string, id: string): Plan {
  return PLANS[measure.aggregate](x, id, measure);
}
