// The same 30-day windows of hourly tiles: with a cache of merged tiles, with a small cache, and with none.
const windows = {
  events: { op: 'count', over: '30d' },
  mean: { op: 'avg', of: 'amount', over: '30d' },
  most: { op: 'max', of: 'amount', over: '30d' },
};

export default {
  cached: { tile: '1h', windows },
  limited: { tile: '1h', windows, cache: '16kb' },
  uncached: { tile: '1h', windows, cache: false },
};
