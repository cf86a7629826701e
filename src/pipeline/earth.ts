/** Distances are on a sphere of this size. */
export const EARTH_RADIUS_KM = 6371;
