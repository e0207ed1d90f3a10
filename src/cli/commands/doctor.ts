import { type Define, withExamples } from '../command.js';
import { examine } from '../doctor/examine.js';
import type { Finding } from '../doctor/finding.js';
import { report } from '../node-access.js';
import { type Cell, printTable, type Style } from '../output.js';
import { type SettingFlags, settingsOf, withSettings } from '../settings.js';

const STYLES: Record<Finding['result'], Style> = { ok: 'green', warning: 'yellow', fault: 'red' };

function rowsOf({ check, result, detail, advice }: Finding): Cell[][] {
  return [[{ text: result, style: STYLES[result] }, check, detail], ...(advice ? [['', '', `→ ${advice}`]] : [])];
}

export const define: Define = (command) => {
  withExamples(
    withSettings(command.option('--json', 'print JSON')),
    'prophet doctor',
    'prophet doctor --config /etc/prophet/prophet.toml',
  )
    .description(
      'Checks ports, interfaces, clock, disk, certificates and QUIC for these settings. Exits with 1 on a fault.',
    )
    .action(async (flags: SettingFlags & { json?: boolean }) => {
      const findings = await examine((await settingsOf(flags)).settings);
      report(flags, findings, () => printTable(undefined, findings.flatMap(rowsOf)));
      if (findings.some(({ result }) => result === 'fault')) process.exitCode = 1;
    });
};
