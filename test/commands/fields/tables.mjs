export default {
  user: { type: 'hash' },
  names: { from: ['user'], compute: ([user]) => (user === null ? 'nobody' : Object.keys(user).join()) },
  squeezed: { compress: 'lz4' },
  saved: { type: 'hash', load: () => ({ loaded: '1' }), save: () => undefined },
};
