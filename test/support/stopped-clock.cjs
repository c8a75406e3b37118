// Preloaded into a server, whose clocks then stand still. At each SIGUSR2 they move to the offset in CLOCK_FILE.
// Timers still fire, since they do not read these clocks.
const { readFileSync } = require('node:fs');

const [wallMs, monotonicMs] = [Date.now(), Math.ceil(performance.now())];
let offsetMs = 0;
process.on('SIGUSR2', () => {
  offsetMs = Number(readFileSync(process.env.CLOCK_FILE, 'utf8'));
  process.stderr.write(`The clock is at ${offsetMs} ms\n`);
});
Date.now = () => wallMs + offsetMs;
performance.now = () => monotonicMs + offsetMs;
