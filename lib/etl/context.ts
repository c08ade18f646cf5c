import { format } from 'node:util';
import { assertArgument } from '../base/checks.js';
import { escapeControls } from '../text/controls.js';

export const LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

/** A job's settings, which components read as `context.config`. The job itself reads `logLevel` and `logger`. */
export interface Config {
  /** The least level that `context.log` writes. Default: `'info'`. */
  logLevel?: (typeof LEVELS)[number];
  /** Takes the log instead of standard error: `console`, pino or the like. */
  logger?: Log;
  [key: string]: unknown;
}

/** Each function takes what `console.log` takes. */
export type Log = Record<'debug' | 'info' | 'warn' | 'error', (...parts: unknown[]) => void>;

/** What all components of one run of a job share. Each gets it as its `context` argument. */
export interface JobContext {
  /** The job's config, overlaid with that of the run. */
  readonly config: Config;
  /** Fires when the run fails or is aborted. */
  readonly signal: AbortSignal;
  /** Writes to `config.logger`, or else to standard error, from `config.logLevel` up. */
  readonly log: Log;
  /** Emits `ducted:warn`, and goes on. A warning that no listener hears is logged. */
  readonly warn: (message: string) => void;
  /** Whatever components put on it. */
  [key: string]: unknown;
}

/** @internal */
export function createLog(job: string | undefined, { logLevel = 'info', logger }: Config): Log {
  assertArgument(LEVELS.includes(logLevel), 'config.logLevel', `one of ${LEVELS.join(', ')}`, logLevel);
  const isLog = LEVELS.every((level) => level === 'silent' || typeof logger?.[level] === 'function');
  assertArgument(
    logger === undefined || isLog,
    'config.logger',
    'an object with debug, info, warn and error',
    logger,
  );
  const at = (level: keyof Log): Log['info'] => {
    if (LEVELS.indexOf(level) < LEVELS.indexOf(logLevel)) return () => {};
    if (logger) return (...parts) => logger[level](...parts);
    return (...parts) =>
      process.stderr.write(`${escapeControls(`${level}${job ? ` [${job}]` : ''} ${format(...parts)}`)}\n`);
  };
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}
