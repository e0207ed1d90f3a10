import { keyOf, SETTING_NAMES } from '../../agent/config/settings.js';
import { type Define, withExamples } from '../command.js';
import { report } from '../node-access.js';
import { type Cell, printTable } from '../output.js';
import { type SettingFlags, settingsOf, withSettings } from '../settings.js';

async function config(flags: SettingFlags & { json?: boolean }): Promise<void> {
  const { origins } = await settingsOf(flags);
  const rows = SETTING_NAMES.map((name) => {
    const { texts, from = 'default' } = origins[name];
    return { key: keyOf(name), value: texts.join(',') || null, from };
  });
  const source = (from: string): Cell => ({ text: from, style: from === 'default' ? 'dim' : 'cyan' });
  report(flags, rows, () =>
    printTable(
      ['SETTING', 'VALUE', 'FROM'],
      rows.map(({ key, value, from }) => [key, value ?? undefined, source(from)]),
    ),
  );
}

export const define: Define = (command) => {
  withExamples(
    withSettings(command.option('--json', 'print JSON')),
    'prophet config',
    'prophet config --config prophet.toml --lifetime 3d',
  )
    .description('Shows the settings that `prophet run` would use with the same flags, and where each came from.')
    .action(config);
};
