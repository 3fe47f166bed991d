#!/usr/bin/env node
import { runCli } from './dispatch.js';

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

function untilStopped(): Promise<void> {
  const signals = ['SIGINT', 'SIGTERM'];
  return new Promise((resolve) => {
    // With no listener left, a second signal ends the process.
    const stop = (): void => {
      for (const signal of signals) process.off(signal, stop);
      resolve();
    };
    for (const signal of signals) process.on(signal, stop);
  });
}

void runCli(process.argv.slice(2), {
  input: process.stdin,
  print: (text) => process.stdout.write(`${text}\n`),
  warn: (text) => process.stderr.write(`${text}\n`),
  clock: Date.now,
  untilStopped,
  // An app may have left a pool or a timer open, so the process is ended once its output is written.
}).then((code) => process.stderr.write('', () => process.stdout.write('', () => process.exit(code))));
