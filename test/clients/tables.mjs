export default {
  trips: { type: 'number' },
  rate: {
    from: ['trips'],
    spill: 'always',
    compute: ([trips]) => (trips === null ? null : String(trips / 10)),
  },
  label: { from: ['rate'], spill: 'always', compute: ([rate]) => rate ?? 'unknown' },
};
