import { load } from '../../stages/base/libraries.js';
import { silentLogger, type Logger } from '../../stages/base/logger.js';

export interface LoggerOptions {
  /** Default `info`. At `debug`, the log also says why each request was refused. */
  level?: 'debug' | 'info' | 'warn' | 'error';
  /** More field paths to hide, in pino's syntax. */
  redact?: string[];
  /** Where the JSON lines go. Default: standard output. */
  destination?: { write(line: string): void };
}

const SECRETS = [
  'authorization',
  'cookie',
  '["set-cookie"]',
  '["proxy-authorization"]',
  'password',
  'token',
  'secret',
];

const REDACTED = [
  ...['', '*', '*.headers'].flatMap((owner) =>
    SECRETS.map((name) => (owner === '' || name.startsWith('[') ? owner + name : `${owner}.${name}`)),
  ),
  // Body parsers and HTTP clients attach what they were working on to their errors.
  ...['body', 'config', 'request', 'response', 'rawPacket'].map((name) => `err.${name}`),
];

export function createLogger(option: boolean | Logger | LoggerOptions = true): Logger {
  if (option === false) return silentLogger;
  if (option !== true && 'child' in option) return option;
  const { level = 'info', redact = [], destination } = option === true ? {} : option;
  return load('pino')({ level, redact: [...REDACTED, ...redact] }, destination);
}
