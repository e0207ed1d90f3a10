import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempDir } from './files.js';

/**
 * The variables with which a process meets what it would in Termux.
 * Native packages choose their binaries by the platform, so they load first.
 */
export function android() {
  const preload = join(tempDir(), 'android.cjs');
  writeFileSync(
    preload,
    `for (const name of ['level', '@node-rs/crc32', 'cbor-x']) require(require.resolve(name, { paths: [process.cwd()] }));
     Object.defineProperty(process, 'platform', { value: 'android' });
     require('os').networkInterfaces = () => { throw Object.assign(new Error('uv_interface_addresses'), { errno: 13 }); };
     require('module').syncBuiltinESMExports();`,
  );
  return { NODE_OPTIONS: `--require ${preload}` };
}
