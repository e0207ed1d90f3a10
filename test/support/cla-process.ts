import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { tempDir } from './files.js';

/** Runs cla-peer.js until the test ends. Without the `prefix` of a namespace it listens on loopback. */
export async function claProcess(cla: string, nodeId: string, options = {}, prefix: string[] = []) {
  const listen = prefix.length > 0 ? undefined : '127.0.0.1';
  const settings = JSON.stringify({ cla, nodeId, dataDir: tempDir(), options: { listen, ...options } });
  // Node 24 grows its young generation in steps up to 128 MB, which would pass for a leak. This is Node 20's size.
  // As in `prophet run`, used buffers are freed in the foreground, or the peak would depend on the machine's load.
  const flags = ['--expose-gc', '--max-semi-space-size=16', '--no-concurrent-array-buffer-sweeping'];
  const [command, ...args] = [...prefix, process.execPath, ...flags, 'test/support/cla-peer.js', settings];
  const child = spawn(command, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const exited = once(child, 'exit');
  onTestFinished(() => void child.kill('SIGKILL'));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const logs: string[] = [];
  const answer = async () => {
    for (;;) {
      const { value, done } = await lines.next();
      if (done) throw new Error(`${nodeId} has exited`);
      const { log, error, result } = JSON.parse(value);
      if (error) throw new Error(error);
      if (!log) return result;
      logs.push(log);
    }
  };
  return {
    port: await answer(),
    logs,
    /** One call at a time. */
    call(name: 'dial' | 'send' | 'report', argument?) {
      child.stdin.write(`${JSON.stringify([name, argument])}\n`);
      return answer();
    },
    /** Resolves to the exit code, once nothing keeps the process alive. */
    async stop() {
      child.stdin.end();
      return (await exited)[0];
    },
  };
}
