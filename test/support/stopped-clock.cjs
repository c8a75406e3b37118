// Preloaded into a server, whose clocks then stand still. At each SIGUSR2 they move to the offset in CLOCK_FILE.
// Timers still fire, since they do not read these clocks. With CLOCK_RUNS, real time passes as well.
const { readFileSync } = require('node:fs');

const stopAt = (ms) => () => ms;
const [wallMs, monotonicMs] = process.env.CLOCK_RUNS
  ? [Date.now, performance.now.bind(performance)]
  : [stopAt(Date.now()), stopAt(Math.ceil(performance.now()))];
let offsetMs = 0;
process.on('SIGUSR2', () => {
  offsetMs = Number(readFileSync(process.env.CLOCK_FILE, 'utf8'));
  process.stderr.write(`The clock is at ${offsetMs} ms\n`);
});
Date.now = () => wallMs() + offsetMs;
performance.now = () => monotonicMs() + offsetMs;
