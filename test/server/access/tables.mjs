export default {
  secret: { type: 'number' },
  'secret-answers': { semantic: { dim: 2 } },
  'secret-windows': { tile: '1h', windows: { events: { op: 'count', over: '1d' } } },
  'secret-origin': {
    load: () => {
      throw new Error('the secret database is down');
    },
  },
  // Its name is within the user's patterns, and its keys are not.
  open2: { prefix: 'secret2:' },
  doubled: { prefix: 'open:doubled:', type: 'number', from: ['secret'], compute: ([value]) => value * 2 },
  counted: { prefix: 'open:counted:', from: ['secret-windows'], compute: () => 'some' },
  loaded: { prefix: 'open:loaded:', from: ['secret-origin'], compute: ([value]) => value },
};
