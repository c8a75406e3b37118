/* The areas that a search can cover, on a spherical Earth. Distances are in metres. */
import { type Bounds, MAX_LATITUDE, type Position } from './geohash.js';

const EARTH_RADIUS = 6372797.560856;
const RADIANS_PER_DEGREE = Math.PI / 180;

export interface Shape {
  /** Distances are measured from here. */
  readonly centre: Position;
  /** The distance from the centre to the furthest point. */
  readonly radius: number;
  readonly bounds: Bounds;
  /** A position's distance from the centre, or null if the position lies outside the shape. */
  distanceIfInside(position: Position): number | null;
}

/** The great-circle distance, by the haversine formula. */
export function distanceBetween(from: Position, to: Position): number {
  const v = Math.sin((radians(to.longitude) - radians(from.longitude)) / 2);
  if (v === 0) return northSouthDistance(from, to);
  const [fromLatitude, toLatitude] = [radians(from.latitude), radians(to.latitude)];
  const u = Math.sin((toLatitude - fromLatitude) / 2);
  const haversine = u * u + Math.cos(fromLatitude) * Math.cos(toLatitude) * v * v;
  // For opposite points, rounding may give a little more than 1.
  return 2 * EARTH_RADIUS * Math.asin(Math.min(Math.sqrt(haversine), 1));
}

export function circle(centre: Position, radius: number): Shape {
  return {
    centre,
    radius,
    bounds: boundsAround(centre, radius, radius),
    distanceIfInside(position): number | null {
      const distance = distanceBetween(centre, position);
      return distance > radius ? null : distance;
    },
  };
}

export function box(centre: Position, width: number, height: number): Shape {
  return {
    centre,
    radius: Math.hypot(width / 2, height / 2),
    bounds: boundsAround(centre, width / 2, height / 2),
    distanceIfInside(position): number | null {
      if (northSouthDistance(position, centre) > height / 2) return null;
      const onCentreLine = { longitude: centre.longitude, latitude: position.latitude };
      return distanceBetween(position, onCentreLine) > width / 2 ? null : distanceBetween(centre, position);
    },
  };
}

/** As in Valkey, the edges are straight lines on a flat map of longitude and latitude. */
export function polygon(vertices: readonly Position[]): Shape {
  const bounds = vertices.reduce<Bounds>(
    ({ west, east, south, north }, { longitude, latitude }) => ({
      west: Math.min(west, longitude),
      east: Math.max(east, longitude),
      south: Math.min(south, latitude),
      north: Math.max(north, latitude),
    }),
    { west: Infinity, east: -Infinity, south: Infinity, north: -Infinity },
  );
  const centre = centroidOf(vertices);
  const cornerDistances = [bounds.west, bounds.east].flatMap((longitude) =>
    [bounds.south, bounds.north].map((latitude) => distanceBetween(centre, { longitude, latitude })),
  );
  return {
    centre,
    radius: Math.max(...cornerDistances),
    bounds,
    distanceIfInside: (position) => (encloses(vertices, position) ? distanceBetween(centre, position) : null),
  };
}

/** The point of the surface above the vertices' mean in three dimensions. It is kept on the map. */
function centroidOf(vertices: readonly Position[]): Position {
  let [x, y, z] = [0, 0, 0];
  for (const { longitude, latitude } of vertices) {
    x += Math.cos(radians(latitude)) * Math.cos(radians(longitude));
    y += Math.cos(radians(latitude)) * Math.sin(radians(longitude));
    z += Math.sin(radians(latitude));
  }
  const latitude = degrees(Math.atan2(z, Math.hypot(x, y)));
  return {
    longitude: degrees(Math.atan2(y, x)),
    latitude: Math.min(Math.max(latitude, -MAX_LATITUDE), MAX_LATITUDE),
  };
}

/** A position is inside if a line due east from it crosses an odd number of edges. */
function encloses(vertices: readonly Position[], { longitude, latitude }: Position): boolean {
  let isInside = false;
  let from = vertices[vertices.length - 1];
  for (const to of vertices) {
    if (to.latitude > latitude !== from.latitude > latitude) {
      const offset =
        ((from.longitude - to.longitude) * (latitude - to.latitude)) / (from.latitude - to.latitude);
      if (longitude < to.longitude + offset) isInside = !isInside;
    }
    from = to;
  }
  return isInside;
}

function boundsAround({ longitude, latitude }: Position, halfWidth: number, halfHeight: number): Bounds {
  const latitudeSpan = degrees(halfHeight / EARTH_RADIUS);
  // A degree of longitude is shortest at the edge that is nearer to a pole.
  const polarEdge = latitude < 0 ? latitude - latitudeSpan : latitude + latitudeSpan;
  const longitudeSpan = degrees(halfWidth / EARTH_RADIUS / Math.cos(radians(polarEdge)));
  return {
    west: longitude - longitudeSpan,
    east: longitude + longitudeSpan,
    south: latitude - latitudeSpan,
    north: latitude + latitudeSpan,
  };
}

function northSouthDistance(from: Position, to: Position): number {
  return EARTH_RADIUS * Math.abs(radians(to.latitude) - radians(from.latitude));
}

function radians(angle: number): number {
  return angle * RADIANS_PER_DEGREE;
}

function degrees(angle: number): number {
  return angle / RADIANS_PER_DEGREE;
}
