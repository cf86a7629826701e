import { HOUR_MS } from '../../pipeline/duration.js';
import { EARTH_RADIUS_KM } from '../../pipeline/earth.js';
import type { SimulatedPath } from '../../pipeline/simulation.js';
import { noise, smoothNoise, type Random } from './random.js';

export const KM_PER_DEGREE = (EARTH_RADIUS_KM * Math.PI) / 180;
const JAM_SPAN_MS = 240_000;
const JAM_CHANCE = 0.5;
const MOOD_SPAN_MS = 20_000;
const MAX_CHANGE_KMH_PER_MS = 5 / 1000;

interface Leg {
  startKm: number;
  latitude: number;
  longitude: number;
  latitudePerKm: number;
  longitudePerKm: number;
  bearing: number;
}

export interface DrivenRoute {
  name: string;
  /** Out and back again. */
  legs: Leg[];
  lengthKm: number;
  /** Decides where and when it jams. */
  seed: number;
}

export interface Device {
  index: number;
  route: DrivenRoute;
  clearRoadKmh: number;
  timeMs: number;
  alongKm: number;
  legIndex: number;
  speedKmh: number;
  latitude: number;
  longitude: number;
  bearing: number;
}

export function createRoute(name: string, path: SimulatedPath, random: Random): DrivenRoute {
  const points = [...path, ...path.toReversed().slice(1)];
  const legs: Leg[] = [];
  let lengthKm = 0;
  for (const [index, [latitude, longitude]] of points.entries()) {
    const [nextLatitude, nextLongitude] = points[index + 1] ?? [latitude, longitude];
    const northKm = (nextLatitude - latitude) * KM_PER_DEGREE;
    const eastKm = (nextLongitude - longitude) * KM_PER_DEGREE * Math.cos(((latitude + nextLatitude) * Math.PI) / 360);
    // A repeated point becomes a leg of a millimetre, so that nothing divides by zero.
    const km = Math.max(Math.hypot(northKm, eastKm), 1e-6);
    legs.push({
      startKm: lengthKm,
      latitude,
      longitude,
      latitudePerKm: (nextLatitude - latitude) / km,
      longitudePerKm: (nextLongitude - longitude) / km,
      bearing: ((Math.atan2(eastKm, northKm) * 180) / Math.PI + 360) % 360,
    });
    lengthKm += km;
  }
  return { name, legs, lengthKm, seed: Math.floor(random() * 2 ** 30) };
}

export function createDevice(start: Pick<Device, 'index' | 'route' | 'clearRoadKmh' | 'timeMs'>): Device {
  const { index, route, clearRoadKmh, timeMs } = start;
  const alongKm = noise(route.seed, index, timeMs / 1000) * route.lengthKm;
  const device = {
    index,
    route,
    clearRoadKmh,
    timeMs,
    alongKm,
    legIndex: 0,
    speedKmh: 0,
    latitude: 0,
    longitude: 0,
    bearing: 0,
  };
  device.speedKmh = wantedKmh(device, timeMs);
  return device;
}

/** Moves the device on to `timeMs`, by exactly the distance that its speeds before and after imply. */
export function drive(device: Device, timeMs: number): void {
  const { legs, lengthKm } = device.route;
  const elapsedMs = timeMs - device.timeMs;
  const limitKmh = elapsedMs * MAX_CHANGE_KMH_PER_MS;
  const changeKmh = Math.max(-limitKmh, Math.min(limitKmh, wantedKmh(device, timeMs) - device.speedKmh));
  device.alongKm += ((device.speedKmh + changeKmh / 2) * elapsedMs) / HOUR_MS;
  device.speedKmh += changeKmh;
  device.timeMs = timeMs;
  if (device.alongKm >= lengthKm) {
    device.alongKm %= lengthKm;
    device.legIndex = 0;
  }
  while (device.alongKm >= (legs[device.legIndex + 1]?.startKm ?? Infinity)) device.legIndex += 1;
  const leg = legs[device.legIndex] as Leg;
  device.latitude = leg.latitude + (device.alongKm - leg.startKm) * leg.latitudePerKm;
  device.longitude = leg.longitude + (device.alongKm - leg.startKm) * leg.longitudePerKm;
  device.bearing = leg.bearing;
}

function wantedKmh(device: Device, timeMs: number): number {
  const mood = 1 - 0.12 * smoothNoise(device.route.seed, device.index, timeMs / MOOD_SPAN_MS);
  return device.clearRoadKmh * mood * (1 - jamDepth(device, timeMs));
}

/** The share of its speed that a device loses. In each span of time, a stretch of the route may clog up and clear. */
function jamDepth({ route, alongKm }: Device, timeMs: number): number {
  const time = timeMs / JAM_SPAN_MS + route.seed / 2 ** 30;
  const span = Math.floor(time);
  if (noise(route.seed, -1, span) >= JAM_CHANCE) return 0;
  const place = alongKm / route.lengthKm - noise(route.seed, -2, span);
  const fromCentre = Math.abs(place - Math.round(place));
  const inSpace = Math.max(0, Math.min(1, (0.35 - fromCentre) * 10));
  const inTime = Math.min(1, (time - span) * 4, (span + 1 - time) * 4);
  return 0.88 * inSpace * inTime;
}
