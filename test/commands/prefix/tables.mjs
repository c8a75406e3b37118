export default {
  brief: { ttl: '1h' },
  packed: { compress: 'lz4' },
  source: {},
  derived: { from: ['source'], compute: ([source]) => source },
};
