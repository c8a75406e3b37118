const range = (count) => Array.from({ length: count }, (_, index) => index);
const never = () => new Promise(() => {});

export default {
  leaf: {},
  // The entity is `name/count`, and names that many leaves.
  branch: {
    from: ['leaf'],
    keys: (entity) => range(Number(entity.split('/')[1])).map((at) => `leaf:${entity}/${at}`),
    compute: (leaves) => String(leaves.length),
  },
  // The entity is how many keys lie behind it, branches included.
  tree: {
    from: ['branch'],
    keys: (entity) =>
      range(Math.ceil(entity / 1025)).map(
        (at) => `branch:${entity}-${at}/${Math.min(entity - at * 1025, 1025) - 1}`,
      ),
    compute: () => 'whole',
  },
  batched: { loadMany: async (entities) => entities.map(() => String(entities.length)) },
  saved: { type: 'hash', load: async () => null, save: async () => {} },
  slow: { load: never, timeout: '1h' },
  answers: { semantic: { dim: 2, embed: (text) => (text === 'never' ? never() : [1, 0]) }, timeout: '1h' },
  plane: {
    tile: '1h',
    windows: { total: { op: 'sum', of: 'x', over: '1h' }, last: { op: 'last', of: 'y', over: '1h' } },
  },
};
