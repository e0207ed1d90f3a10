import { homedir } from 'node:os';

/** A shell expands `~`, but not in a config file, a variable or `--flag=~/x`. */
export function expandHome(path: string): string {
  return path.replace(/^~(?=$|[/\\])/, () => homedir());
}
