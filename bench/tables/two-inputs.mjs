// A record of 100 bytes, from half of each of two inputs of that size.
export default {
  one: {},
  two: {},
  key: { from: ['one', 'two'], compute: ([one, two]) => one.slice(0, 50) + two.slice(50) },
};
