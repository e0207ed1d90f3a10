import { type ConfigRow, configRows } from '../../agent/config/rows.js';
import { SETTING_NAMES } from '../../agent/config/settings.js';
import { type Define, withExamples } from '../command.js';
import { ask, report } from '../node-access.js';
import { type Cell, note, printTable } from '../output.js';
import { type SettingFlags, settingsOf, withSettings } from '../settings.js';

type Row = ConfigRow & { running?: string | null };

function show(rows: Row[]): void {
  const differs = ({ value, running }: Row): boolean => running !== undefined && running !== value;
  const source = (from: string): Cell => ({ text: from, style: from === 'default' ? 'dim' : 'cyan' });
  const live = (row: Row): Cell[] => (differs(row) ? [{ text: row.running ?? '-', style: 'yellow' }] : []);
  printTable(
    ['SETTING', 'VALUE', 'FROM', ...(rows.some(differs) ? ['THE RUNNING NODE HAS'] : [])],
    rows.map((row) => [row.key, row.value ?? undefined, source(row.from), ...live(row)]),
  );
}

async function config(flags: SettingFlags & { json?: boolean }): Promise<void> {
  const { settings, origins } = await settingsOf(flags);
  // With no node, or one that is too old or not ours to ask, the settings can still be shown.
  const running = await ask<ConfigRow[]>({ dataDir: settings.dataDir }, 'GET /v1/config').catch(() => []);
  const asksWhatIf = SETTING_NAMES.some((name) => name !== 'dataDir' && origins[name].from);
  if (running.length > 0 && !asksWhatIf) {
    note('These are the settings of the running node.');
    return report(flags, running, show);
  }
  const live = new Map(running.map(({ key, value }) => [key, value]));
  report(
    flags,
    configRows(origins).map((row) => (live.has(row.key) ? { ...row, running: live.get(row.key) ?? null } : row)),
    show,
  );
}

export const define: Define = (command) => {
  withExamples(
    withSettings(command.option('--json', 'print JSON')),
    'prophet config',
    'prophet config --config prophet.toml --lifetime 3d',
  )
    .description(
      "Shows the running node's settings, and where each came from. Given any settings, it shows what `prophet run` would make of them, and how the running node differs.",
    )
    .action(config);
};
