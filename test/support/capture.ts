import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { tempDir } from './files.js';

/** Captures TCP on a device. `finish` waits for so many FINs, and returns a function that reads fields with tshark. */
export async function capture(space, device: string) {
  const dir = tempDir();
  const [file, dissector] = [join(dir, 'capture.pcapng'), join(dir, 'prophet.lua')];
  const dumpcap = spawn('ip', [
    ...space.prefix.slice(1),
    ...`dumpcap -q -B 64 -i ${device} -f tcp -w`.split(' '),
    file,
  ]);
  onTestFinished(() => dumpcap.kill());
  let said = '';
  dumpcap.stderr.on('data', (text) => {
    said += text;
  });
  await eventually('the capture runs', () => said.includes('File:'));

  // tshark runs no Lua for root, so it reads the capture as nobody.
  copyFileSync('contrib/wireshark/prophet.lua', dissector);
  for (const path of [dir, file, dissector]) chmodSync(path, 0o755);
  const fields = (filter, ...names) => {
    const args = [
      '-2',
      '-r',
      file,
      '-X',
      `lua_script:${dissector}`,
      '-o',
      'bpv7.bp_payload_try_heur:false',
      '-Y',
      filter,
    ];
    const options = {
      uid: 65534,
      gid: 65534,
      env: { PATH: process.env.PATH, HOME: dir },
      encoding: 'utf8',
      stdio: 'pipe',
    } as const;
    return execFileSync('tshark', [...args, '-T', 'fields', ...names.flatMap((name) => ['-e', name])], options)
      .split(/[\n,\t]/)
      .filter(Boolean);
  };
  return async function finish(fins: number) {
    await eventually('the capture has the end', () => {
      try {
        return fields('tcp.flags.fin == 1', 'frame.number').length >= fins;
      } catch {
        return false;
      }
    });
    dumpcap.kill('SIGINT');
    await once(dumpcap, 'exit');
    return fields;
  };
}
