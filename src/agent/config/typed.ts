import type { SETTINGS, SettingName, Settings } from './settings.js';

type Quantity<Unit extends string> = number | `${number}${'' | ' '}${'' | Unit}`;
/** A number is seconds. */
type Duration = Quantity<'ms' | 's' | 'm' | 'min' | 'h' | 'd' | 'w'>;
type SizeUnit = 'B' | `${'k' | 'K' | 'M' | 'G' | 'T'}${'B' | 'iB'}`;
/** A number is bytes. */
type Size = Quantity<SizeUnit | Lowercase<SizeUnit>>;
type YesOrNo = boolean | 'true' | 'false' | 'yes' | 'no' | 'on' | 'off' | '1' | '0' | 1 | 0;

type Single<Value, Placeholder> = Placeholder extends 'time'
  ? Duration
  : Placeholder extends 'size'
    ? Size
    : Placeholder extends 'rate'
      ? `${number}${string}${'bit/s' | 'bps' | 'b/s' | 'B/s'}`
      : Value extends boolean
        ? YesOrNo
        : Value extends number
          ? number | `${number}`
          : Value extends string
            ? Value
            : string;

type Many<Item> = Item | readonly Item[] | 'none' | (Item extends string ? `${Item},${string}` : never);

type Written<Value, Placeholder> = [Value] extends [readonly (infer Item)[]]
  ? Many<Item extends string ? Item : string>
  : Single<Value, Placeholder>;

/** The settings of `prophet run`, in camel case: `'6h'`, `'64MiB'`, `['tcpcl']`. */
export type NodeSettings = {
  [Name in SettingName]?: Written<NonNullable<Settings[Name]>, (typeof SETTINGS)[Name]['placeholder']> | undefined;
};

/** A value whose type says no more than "text", as from the environment, can only be checked when the node starts. */
type Unknowable<Value> = Value extends readonly (infer Item)[]
  ? string extends Item
    ? Value
    : never
  : string extends Value
    ? Value
    : never;

/** What `Given` must be to count as settings. */
export type Checked<Given> = {
  [Name in keyof Given]: Name extends SettingName ? NodeSettings[Name] | Unknowable<Given[Name]> : never;
};
