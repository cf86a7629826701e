import { Refusal } from '../../formats/problems.js';
import { children, jsonText, members, merged, objectText, type Members } from './json-members.js';

const MAX_READINGS = 1000;

/**
 * One flat message for each reading of a ThingsBoard telemetry payload: an object, `{ts, values}`, or an array of
 * those. `timeKey` is where the pipeline looks for the event time. What is malformed is passed on as it is.
 */
export function readingsOf(payload: Buffer, attributes: Members, timeKey: string | undefined): Buffer[] {
  const json = jsonText(payload);
  if (json === undefined) return [payload];
  const parts = json.startsWith('[') ? children(json) : [json];
  if (parts.length > MAX_READINGS) throw new Refusal('too large', `a packet may hold at most ${MAX_READINGS} readings`);
  const arrival: Members = timeKey === undefined ? [] : [[timeKey, String(Date.now())]];
  return parts.map((part) => {
    const reading = members(part);
    return Buffer.from(reading ? objectText(merged(arrival, attributes, unwrapped(reading, timeKey ?? 'ts'))) : part);
  });
}

function unwrapped(reading: Members, timeKey: string): Members {
  const { ts, values } = Object.fromEntries(reading);
  const inner = members(values);
  if (ts === undefined || inner === undefined) return reading;
  return [...reading.filter(([key]) => key !== 'ts' && key !== 'values'), ...inner, [timeKey, ts]];
}
