export default {
  input: {},
  derived: { from: ['input'], compute: ([text]) => text && text.toUpperCase() },
  document: { compress: 'lz4' },
  vector: { type: 'vector', dim: 64 },
  answer: { semantic: { dim: 32 } },
  events: { tile: '1d', windows: { count: { op: 'count', over: '30d' } } },
};
