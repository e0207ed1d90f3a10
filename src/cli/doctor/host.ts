import { constants, existsSync } from 'node:fs';
import { access, statfs } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import type { Settings } from '../../agent/config/settings.js';
import { systemClock } from '../../common/clock.js';
import { codeOf, messageOf } from '../../common/errors.js';
import { formatSize, MIB } from '../../common/units.js';
import { inspectCredentials } from '../../trust/load.js';
import { type Finding, fault, ok, warning } from './finding.js';

/** Below this the database has no room to work. */
const LEAST_FREE = 16 * MIB;

export function checkClock(): Finding {
  const time = new Date().toISOString();
  if (systemClock.wall() !== undefined) return ok('clock', `it is ${time}`);
  return warning(
    'clock',
    `the clock is not set: it shows ${time}`,
    'the node works, but cannot count the time that it is off; add NTP or an RTC',
  );
}

/** The data directory, or if that is yet to be made, the folder that it will be in. */
export function nearestExisting(dataDir: string): string {
  let existing = resolve(dataDir);
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  return existing;
}

export async function checkDisk({ dataDir, storeLimit }: Settings, held: number): Promise<Finding> {
  const existing = nearestExisting(dataDir);
  try {
    await access(`${existing}/.`, constants.W_OK);
    const { bavail, bsize } = await statfs(existing);
    const free = `${formatSize(bavail * bsize)} free at ${existing}`;
    if (bavail * bsize < LEAST_FREE) return fault('disk', `only ${free}`, 'free some space, or use another --data-dir');
    if (bavail * bsize + held >= storeLimit) return ok('disk', free);
    return warning(
      'disk',
      `${free}, less than the store limit of ${formatSize(storeLimit)}`,
      'lower --store-limit, so that the node evicts before the disk fills',
    );
  } catch (error) {
    return fault(
      'disk',
      `cannot write in ${existing} (${codeOf(error) ?? messageOf(error)})`,
      'run as its owner, or use another --data-dir',
    );
  }
}

export async function checkCertificates(
  { zone, nodeId }: Settings,
  ifOpen = 'run `prophet zone init` and `prophet zone issue`, then use --zone',
): Promise<Finding[]> {
  if (zone === undefined) {
    return [warning('certificates', 'the zone is open: peers are not authenticated', ifOpen)];
  }
  const { nodeIds, expires, faults, warnings } = await inspectCredentials(zone, systemClock, nodeId);
  const advice = 'check the clock and the files, or make new credentials with `prophet zone issue`';
  const problems = [
    ...faults.map((line) => fault('certificates', line, advice)),
    ...warnings.map((line) => warning('certificates', line, advice)),
  ];
  return problems.length > 0 ? problems : [ok('certificates', `for ${nodeIds.join(', ')}, good until ${expires}`)];
}
