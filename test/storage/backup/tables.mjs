export default {
  packed: { compress: 'lz4' },
  item: { type: 'vector', dim: 8, quantize: 'int8' },
  source: {},
  derived: { from: ['source'], spill: 'always', compute: ([source]) => `from ${source}` },
  plane: { tile: '1h', windows: { flights: { op: 'count', over: '7d' } } },
  answers: { semantic: { dim: 8, threshold: 0.9 } },
};
