// Fails when a folder of src/ imports one that it may not, or when the protocol core reaches for I/O.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';

/** What each folder may import besides itself and `common`. */
const ALLOWED = {
  common: [],
  bundle: [],
  routing: ['bundle'],
  protocol: ['routing', 'bundle'],
  trust: ['bundle'],
  cla: ['bundle', 'trust'],
  discovery: ['bundle'],
  store: ['bundle', 'routing'],
  bpa: ['store', 'cla', 'bundle'],
  agent: ['bundle', 'routing', 'protocol', 'trust', 'cla', 'discovery', 'store', 'bpa'],
  control: ['agent', 'bundle'],
  page: ['agent'],
  sim: ['protocol', 'routing', 'bundle'],
  contracts: ['bundle', 'routing', 'cla', 'discovery', 'bpa'],
};
const UNRESTRICTED = ['cli', 'index.ts'];
const PURE = ['routing', 'protocol'];
const IMPURE = /\b(Date\.now|new Date|performance\.now|Math\.random|setTimeout|setInterval|setImmediate)\(|from 'node:/;

const src = resolve(process.argv[2] ?? 'src');
const folderOf = (path) => relative(src, path).split(sep)[0];
const faults = [];

for (const name of readdirSync(src, { recursive: true }).filter((file) => file.endsWith('.ts'))) {
  const file = join(src, name);
  const folder = folderOf(file);
  if (UNRESTRICTED.includes(folder)) continue;
  const text = readFileSync(file, 'utf8');
  const allowed = [folder, 'common', ...(ALLOWED[folder] ?? [])];
  for (const [, target] of text.matchAll(/(?:from |import ?\(?)'(\.[^']+)'/g)) {
    const imported = folderOf(resolve(dirname(file), target));
    if (!allowed.includes(imported)) faults.push(`${name}: ${folder} may not import ${imported}`);
  }
  const impure = PURE.includes(folder) && IMPURE.exec(text);
  if (impure) faults.push(`${name}: ${folder} may not use ${impure[0]}`);
}

for (const fault of faults) console.error(fault);
process.exit(faults.length > 0 ? 1 : 0);
