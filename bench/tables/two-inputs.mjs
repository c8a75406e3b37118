// A record of 100 bytes, from half of each of two inputs of that size.
import { Buffer } from 'node:buffer';

const halves = ([one, two]) => Buffer.concat([one.subarray(0, 50), two.subarray(50)]);

export default {
  one: { type: 'bytes' },
  two: { type: 'bytes' },
  key: { type: 'bytes', from: ['one', 'two'], compute: halves },
};
