import { printable, toJson } from './text.js';

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];
export type LogFields = Record<string, string | number | boolean | undefined>;

/** Messages and fields may hold text from peers: the logger escapes it. */
export type Logger = Record<LogLevel, (message: string, fields?: LogFields) => void>;

export interface LoggerOptions {
  level: LogLevel;
  format: 'text' | 'json';
  write(line: string): void;
}

function textLine(time: string, level: LogLevel, message: string, fields: LogFields): string {
  const pairs = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => ` ${name}=${/[\s"]/.test(String(value)) ? JSON.stringify(value) : value}`);
  return printable(`${time} ${level.padEnd(5)} ${message}${pairs.join('')}`);
}

export function createLogger({ level: lowest, format, write }: LoggerOptions): Logger {
  const at = (level: LogLevel): Logger[LogLevel] => {
    if (LOG_LEVELS.indexOf(level) < LOG_LEVELS.indexOf(lowest)) return () => {};
    return (message, fields = {}) => {
      const time = new Date().toISOString();
      write(format === 'json' ? toJson({ time, level, message, ...fields }) : textLine(time, level, message, fields));
    };
  };
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

export const silentLogger: Logger = { debug() {}, info() {}, warn() {}, error() {} };
