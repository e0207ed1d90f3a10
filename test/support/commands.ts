import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { onTestFinished } from 'vitest';
import { CLI, type NodeProcess } from './node.js';

/** A command that runs beside the test, on a node. It is killed when the test ends. */
export function background(node: NodeProcess, args: string[], { stdin = 'ignore', cwd = undefined } = {}) {
  const child = spawn(process.execPath, [CLI, ...args, '--data-dir', node.dir], {
    stdio: [stdin, 'pipe', 'pipe'],
    cwd,
  });
  const command = {
    child,
    stdout: '',
    stderr: '',
    lines: () => command.stdout.split('\n').slice(0, -1),
    /** Resolves to the exit code. */
    ended: once(child, 'close').then(([code]) => code),
    stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      return command.ended;
    },
  };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      command[name] += text;
    });
  }
  onTestFinished(() => command.stop('SIGKILL'));
  return command;
}
