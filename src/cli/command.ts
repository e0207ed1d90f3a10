import { type Command, InvalidArgumentError } from 'commander';
import { messageOf } from '../common/errors.js';

/** Each file in `commands/` exports one of these as `define`. It is loaded only when its command is used. */
export type Define = (command: Command) => void;

/** Adapts a parser for commander, which then names the flag or argument in the error. */
export function checked<T>(parse: (text: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export function parseCount(text: string): number {
  if (!/^[1-9]\d{0,14}$/.test(text)) throw new Error('Expected a whole number above 0.');
  return Number(text);
}

export function withExamples(command: Command, ...examples: string[]): Command {
  return command.addHelpText('after', `\nExamples:\n${examples.map((line) => `  ${line}`).join('\n')}`);
}
