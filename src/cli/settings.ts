import { type Command, Option } from 'commander';
import { environmentLayer, flagLayer, type Layer, type Resolved, resolveSettings } from '../agent/config/resolve.js';
import type { Setting } from '../agent/config/setting.js';
import { keyOf, SETTING_GROUPS, SETTING_NAMES, type SettingsInput } from '../agent/config/settings.js';
import { expandHome } from '../common/paths.js';

export type SettingFlags = SettingsInput & { config?: string };

/** Adds the flags of some groups of settings, or of all. */
export function withSettings(
  command: Command,
  groups: Record<string, Record<string, Setting<unknown>>> = SETTING_GROUPS,
): Command {
  command.option('--config <file>', 'a TOML file of settings');
  for (const [group, settings] of Object.entries(groups)) {
    for (const [name, { placeholder, help, fallback, many }] of Object.entries(settings)) {
      const value = placeholder === 'bool' ? '[bool]' : `<${placeholder}>`;
      const option = new Option(
        `--${keyOf(name)} ${value}`,
        typeof fallback === 'string' ? `${help} (default: ${fallback})` : help,
      );
      if (many) option.argParser((text: string, earlier: string[] | undefined) => [...(earlier ?? []), text]);
      command.addOption(option.helpGroup(`${group}:`));
    }
  }
  return command;
}

/** Flags, then the environment, then the config file. */
export async function layersOf(flags: SettingFlags): Promise<Layer[]> {
  const given = Object.fromEntries(SETTING_NAMES.map((name) => [name, flags[name]]));
  const file = flags.config ?? (process.env.PROPHET_CONFIG || undefined);
  const layers = [flagLayer(given), environmentLayer(process.env)];
  return file === undefined
    ? layers
    : [...layers, (await import('../agent/config/file.js')).fileLayer(expandHome(file))];
}

export async function settingsOf(flags: SettingFlags): Promise<Resolved> {
  return resolveSettings(await layersOf(flags));
}
