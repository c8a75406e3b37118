export default {
  lz4: { compress: 'lz4' },
  float32: { type: 'vector', dim: 4 },
  fp16: { type: 'vector', dim: 4, quantize: 'fp16' },
  int8: { type: 'vector', dim: 4, quantize: 'int8' },
  answers: { semantic: { dim: 4 } },
  source: {},
  voided: {},
  derived: { from: ['source'], spill: 'always', compute: ([source]) => `from ${source}` },
  profile: { type: 'hash', spill: 'always', load: async (entity) => ({ name: entity }) },
  plane: {
    tile: '1h',
    retain: '60d',
    windows: {
      flights: { op: 'count', over: '30d' },
      total: { op: 'sum', of: 'delay', over: '30d' },
      worst: { op: 'max', of: 'delay', over: '30d' },
      least: { op: 'percentile', of: 'delay', p: 0.001, over: '30d' },
      gates: { op: 'distinct', of: 'gate', over: '30d' },
      latest: { op: 'last', of: 'gate', over: '30d' },
    },
  },
};
