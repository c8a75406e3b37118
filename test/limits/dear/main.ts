// `make limits`: the limits that take gigabytes or minutes to reach, at their defaults. ARGS picks some by words of their names.
// Static imports would queue their tests in no fixed order.
await import('./server.js');
await import('./tables.js');
await import('./proxy.js');
await import('./subcommands.js');
