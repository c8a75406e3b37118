// Preloaded into a server, so that tests need not wait for lifetimes. Its clock starts HOURS_AHEAD hours ahead, and
// gains an hour at each SIGUSR2.
const { now } = Date;
let hours = Number(process.env.HOURS_AHEAD);
process.on('SIGUSR2', () => hours++);
Date.now = () => now() + hours * 3_600_000;
