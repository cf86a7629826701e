import type { Column } from '../../types.js';

export interface GeofenceView {
  kind: 'geofence';
  name: string;
  where?: string;
  entity: Column;
  latitude: string;
  longitude: string;
  /** More columns of the event to show beside the entity. */
  carry: Column[];
  lingerMs: number;
  places: Place[];
}

export interface Place {
  name: string;
  latitude: number;
  longitude: number;
  radiusKm: number;
}
