// A function that takes no time, and whose results are never written: what is left is the cost of calling it.
export default {
  source: { type: 'bytes' },
  copy: { type: 'bytes', from: ['source'], spill: 'never', compute: ([source]) => source },
};
