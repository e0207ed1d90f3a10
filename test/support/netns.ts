import { execFileSync } from 'node:child_process';
import { onTestFinished } from 'vitest';

let made = 0;

/** A network namespace with only `lo` up. */
export class Namespace {
  readonly name = `prophet-${process.pid}-${made++}`;
  /** Put this before a command to run it inside. */
  readonly prefix = ['ip', 'netns', 'exec', this.name];

  constructor() {
    execFileSync('ip', ['netns', 'add', this.name]);
    this.ip('link set lo up');
  }

  run(...command: string[]) {
    return execFileSync('ip', [...this.prefix.slice(1), ...command], { encoding: 'utf8' });
  }

  ip(words: string) {
    return execFileSync('ip', ['-n', this.name, ...words.split(' ')], { encoding: 'utf8' });
  }

  remove() {
    execFileSync('ip', ['netns', 'del', this.name]);
  }
}

/** A namespace that is removed when the current test ends. */
export function namespace() {
  const space = new Namespace();
  onTestFinished(() => space.remove());
  return space;
}

/** Joins two namespaces by a link that is named `netN` in both, with the addresses 10.77.N.1 and 10.77.N.2. */
export function connect(a: Namespace, b: Namespace, n: number) {
  const device = `net${n}`;
  const addresses = [`10.77.${n}.1`, `10.77.${n}.2`];
  const set = (state: string) => {
    for (const space of [a, b]) space.ip(`link set ${device} ${state}`);
  };
  a.ip(`link add ${device} type veth peer name ${device} netns ${b.name}`);
  for (const [i, space] of [a, b].entries()) space.ip(`addr add ${addresses[i]}/24 dev ${device}`);
  set('up');
  return { device, addresses, up: () => set('up'), down: () => set('down'), remove: () => a.ip(`link del ${device}`) };
}
