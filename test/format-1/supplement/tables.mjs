const projected = { type: 'vector', dim: 4, project: './to-2.npy' };
const windowed = {
  tile: '1h',
  retain: '60d',
  windows: {
    flights: { op: 'count', over: '30d' },
    total: { op: 'sum', of: 'delay', over: '30d' },
  },
};

export default {
  float32: projected,
  fp16: { ...projected, quantize: 'fp16' },
  int8: { ...projected, quantize: 'int8' },
  // A batch belongs to a whole table, so each place that a batch can be stored in has a table.
  rocksdb: windowed,
  journal: windowed,
  both: windowed,
};
