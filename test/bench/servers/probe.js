/** Loaded into each server, to tell the harness its CPU time and to end when the harness does. */

process.on('message', () => process.send(process.cpuUsage()));
process.on('disconnect', () => process.exit(1));
