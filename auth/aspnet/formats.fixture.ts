import { readFileSync } from 'node:fs';
import { expect } from '@jest/globals';
import { silentLogger } from '../../stages/base/logger.js';
import { createPrincipal } from '../../stages/context/request/principal.js';
import { TicketError } from '../tickets/ticket.js';

export const MINUTE = 60_000;
export const DAY = 24 * 60 * MINUTE;

/** What real ASP.NET Core wrote; e2e/interop/record.js makes it again. */
export const recording = JSON.parse(
  readFileSync(new URL('fixtures/recording.json', import.meta.url), 'utf8'),
);

export const machineKey = {
  validationKey: 'A1B2C3D4'.repeat(16),
  decryptionKey: '0F1E2D3C4B5A6978'.repeat(4),
};

export const clerkTicket = {
  scheme: 'Cookies',
  principal: createPrincipal({ authenticationType: 'Cookies', name: 'clerk', roles: ['sales'] }),
  properties: { '.issued': 'Thu, 01 Jan 2026 00:00:00 GMT', '.expires': 'Thu, 15 Jan 2026 00:00:00 GMT' },
};

/** Starts when the recording was made, so that no test depends on today's date. */
export function testClock(now = Date.parse(recording.recordedAt)) {
  return { clock: () => now, advance: (milliseconds) => void (now += milliseconds) };
}

export async function started(
  format,
  { clock = testClock().clock, scheme = 'Cookies', log = silentLogger } = {},
) {
  await format.start({ scheme, clock, log });
  return format;
}

/** What `action` throws, at once or later. */
export async function errorOf(action) {
  try {
    await action();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown.');
}

/** The reason of the `TicketError` that `action` must throw. */
export async function failureOf(action) {
  const error = await errorOf(action);
  expect(error).toBeInstanceOf(TicketError);
  return error.reason;
}

/** A logger that keeps its warnings and errors. */
export function recordingLog() {
  const lines = [];
  const keep = (...args) => void lines.push(args.map((arg) => arg.err?.message ?? arg).join(' '));
  return { lines, log: { ...silentLogger, warn: keep, error: keep } };
}
