import L from 'leaflet';
import type { PlacesView } from '../api.js';
import { button, h } from '../dom.js';
import { recall, remember } from '../preferences.js';
import { withoutStrays, type Point } from './bounds.js';
import { addGraticule } from './graticule.js';

/** The one other host that the server's Content-Security-Policy allows. */
const TILES = 'https://tile.openstreetmap.org/{z}/{x}/{y}.png';
const CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a> contributors';
const MAX_FIT_ZOOM = 14;

interface BaseMap {
  map: L.Map;
  tools: HTMLElement[];
  /** Keeps these and the places in view, until the user moves the map. */
  frame(points: Point[]): void;
  hold(): void;
}

function tilesSwitch(map: L.Map): HTMLElement {
  const tiles = L.tileLayer(TILES, { attribution: CREDIT, maxZoom: 18 });
  const set = (isOn: boolean): void => {
    if (isOn) tiles.addTo(map);
    else tiles.remove();
    toggle.setAttribute('aria-pressed', String(isOn));
  };
  const flip = (): void => {
    set(!map.hasLayer(tiles));
    remember('tiles', map.hasLayer(tiles) ? 'on' : 'off');
  };
  const toggle = button('Street map', flip, { title: 'Loads tiles from openstreetmap.org' });
  set(recall('tiles') === 'on');
  return toggle;
}

function addPlace(map: L.Map, place: PlacesView['places'][number]): L.LatLngBounds {
  const centre = L.latLng(place.latitude, place.longitude);
  const bounds = centre.toBounds(2000 * place.radius_km);
  L.circle(centre, { radius: 1000 * place.radius_km, className: 'fence', interactive: false }).addTo(map);
  L.tooltip({ permanent: true, direction: 'top', className: 'place' })
    .setLatLng([bounds.getNorth(), centre.lng])
    .setContent(h('span', {}, place.name))
    .addTo(map);
  return bounds;
}

/** What is under the dots: graticule, scale, geofences, and tiles on request. */
export function baseMap(element: HTMLElement, places: PlacesView['places']): BaseMap {
  // On a phone, one finger has to scroll the page. Two move the map.
  const map = L.map(element, {
    minZoom: 1,
    maxZoom: 18,
    zoomSnap: 0.25,
    scrollWheelZoom: false,
    dragging: !L.Browser.mobile,
  });
  addGraticule(map);
  map.setView([20, 0], 1).attributionControl.setPrefix(false);
  L.control.scale().addTo(map);
  const corners = places
    .map((place) => addPlace(map, place))
    .flatMap((box) => [box.getSouthWest(), box.getNorthEast()]);
  let points: Point[] = [];
  let isHeld = false;

  function fit(isForced: boolean): void {
    const bounds = L.latLngBounds([...corners, ...points]);
    if (isHeld || !bounds.isValid() || element.clientWidth === 0) return;
    const zoom = Math.min(MAX_FIT_ZOOM, map.getBoundsZoom(bounds));
    // A map on a wall should stand still while it shows everything.
    if (!isForced && map.getBounds().contains(bounds) && zoom - map.getZoom() < 1.5) return;
    map.fitBounds(bounds, { padding: [40, 40], maxZoom: MAX_FIT_ZOOM, animate: false });
  }

  const hold = (): void => void (isHeld = true);
  map.on('dragstart dblclick keydown', hold);
  map.zoomControl.getContainer()?.addEventListener('click', hold, { capture: true });
  element.addEventListener('touchstart', ({ touches }) => touches.length > 1 && hold(), { passive: true });
  new ResizeObserver(() => {
    map.invalidateSize({ animate: false });
    fit(true);
  }).observe(element);
  const release = (): void => {
    isHeld = false;
    fit(true);
  };
  return {
    map,
    tools: [button('Fit', release), tilesSwitch(map)],
    hold,
    frame(next) {
      const isFirst = points.length === 0 && next.length > 0;
      points = withoutStrays(next);
      fit(isFirst);
    },
  };
}
