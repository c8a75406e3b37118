export default {
  clicks: { tile: '1h', windows: { events: { op: 'count', over: '1d' } } },
  price: { type: 'number' },
  doubled: { type: 'number', from: ['price'], compute: ([price]) => price * 2 },
};
