import { periodAt } from '../../common/pace.js';
import { formatDuration, SECOND } from '../../common/units.js';
import type { Profile } from '../../routing/index.js';

/** A default, as text. Routing defaults come from the profile, which follows the lifetime. Periods follow the link rate. */
type Fallback = string | ((profile: Profile, linkRate: number | undefined) => string | number | boolean);

/** One setting. It is a flag, a `PROPHET_*` variable, a key of the config file and an option of `startNode`. */
export interface Setting<T, Placeholder extends string = string> {
  /** What the help shows in place of the value. */
  placeholder: Placeholder;
  help: string;
  fallback: Fallback | undefined;
  /** Whether it takes several values: repeated, in an array, or with commas between them. */
  many: boolean;
  read(texts: readonly string[]): T;
}

export function one<T, P extends string>(
  placeholder: P,
  help: string,
  parse: (text: string) => T,
  fallback: Fallback,
): Setting<T, P> {
  return { placeholder, help, fallback, many: false, read: ([text = '']) => parse(text) };
}

/** A time whose default is `usual`, or longer with a low `--link-rate`. */
export function period(help: string, parse: (text: string) => number, usual: number): Setting<number, 'time'> {
  const fallback: Fallback = (_, linkRate) => `${periodAt(linkRate, usual) / SECOND}s`;
  return one('time', `${help} (default: ${formatDuration(usual)})`, parse, fallback);
}

export function optional<T, P extends string>(
  placeholder: P,
  help: string,
  parse: (text: string) => T,
): Setting<T | undefined, P> {
  const read = ([text]: readonly string[]): T | undefined => (text === undefined ? undefined : parse(text));
  return { placeholder, help, fallback: undefined, many: false, read };
}

/** A comma between the brackets of `ipn:[1,5].*` belongs to the pattern. */
const SEPARATOR = /,(?![\d,!-]*\])/;

/** The value `none` stands for an empty list. */
export function list<T, P extends string>(
  placeholder: P,
  help: string,
  parse: (text: string) => T,
  fallback?: Fallback,
): Setting<T[], P> {
  const read = (texts: readonly string[]): T[] => {
    const items = texts.flatMap((text) => text.split(SEPARATOR)).map((item) => item.trim());
    return items.join().toLowerCase() === 'none' ? [] : [...new Set(items)].filter((item) => item !== '').map(parse);
  };
  return { placeholder, help, fallback, many: true, read };
}

/** A list whose items may hold commas, as paths and commands do. It is never split. */
export function wholeItems<T, P extends string>(
  placeholder: P,
  help: string,
  parse: (text: string) => T,
): Setting<T[], P> {
  const read = (texts: readonly string[]): T[] => (texts.join() === 'none' ? [] : [...new Set(texts)].map(parse));
  return { placeholder, help, fallback: undefined, many: true, read };
}
