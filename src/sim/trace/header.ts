import { isNumber, type Row, rowError } from './raw.js';
import { TIME_UNITS } from './times.js';

const NODE = '(node|id|user|host|device|person|peer|nodeid|userid)';
const SUFFIX = '(id|node|host)?';
/** A field takes the first role that it fits. */
const ROLES = {
  a: new RegExp(`^(${NODE}?(a|i|u)|${NODE}1|node|nodeid|from|source|src|self|observer|first)${SUFFIX}$`),
  b: new RegExp(`^(${NODE}?(b|j|v)|${NODE}2|peer|to|target|dest|destination|dst|other|neighbou?r|second)${SUFFIX}$`),
  start: /^(t|ts|time|timestamp|date|datetime|when|(contact|t|time)?(start|begin|up)(ed)?(time|at|timestamp|date)?)$/,
  /** In some files it is how long the contact lasts, so it counts only where nothing else gives the time. */
  contactTime: /^(contact|encounter)time(stamp)?$/,
  end: /^(contact|t|time)?(end|stop|finish|down)(ed)?(time|at|timestamp|date)?$/,
  duration: /^(contact)?(duration|length|dur|seconds)$/,
  state: /^(state|event|action)$/,
  day: /^day(no|number|index|ofstudy)?$/,
  month: /^(month|year)$/,
  subject: /^(id|name|(user|host|device|person|vehicle|taxi|cab|bus|driver|animal|individual|tag)(id|name)?)$/,
  x: /^(pos|position)?x(pos|position|coord)?(m)?$/,
  y: /^(pos|position)?y(pos|position|coord)?(m)?$/,
  z: /^(pos|position)?z(pos|position|coord)?(m)?$/,
  latitude: /^(location|gps)?lat(itude)?(deg)?$/,
  longitude: /^(location|gps)?(lon|lng|long|longitude)(deg)?$/,
  size: /^(size|bytes|sizebytes)$/,
  lifetime: /^(lifetime|ttl)$/,
};
type Role = keyof typeof ROLES;

const UNITS = new Map(
  Object.entries({
    us: 'us usec micros microseconds',
    ms: 'ms msec msecs millis milliseconds',
    s: 's sec secs seconds',
    min: 'min mins minute minutes',
    h: 'h hr hrs hour hours',
    d: 'days',
  }).flatMap(([unit, words]) => words.split(' ').map((word) => [word, TIME_UNITS[unit as keyof typeof TIME_UNITS]])),
);
const TIMES: Role[] = ['start', 'contactTime', 'end', 'duration', 'lifetime'];

/** A unit follows the name of a time, as in `start_ms`, `duration (s)` or `endMinutes`. */
function meaningOf(field: string): [Role | undefined, unit: number | undefined] {
  const words = field.split(/[^a-z\d]+/).filter((word) => word !== '');
  const name = words.join('');
  for (const [word, unit] of UNITS) {
    const follows = words.length > 1 ? words.at(-1) === word : word.length > 1 && name.endsWith(word);
    const role = follows && TIMES.find((key) => ROLES[key].test(name.slice(0, -word.length)));
    if (role) return [role, unit];
  }
  return [(Object.keys(ROLES) as Role[]).find((key) => ROLES[key].test(name)), undefined];
}

export interface Column {
  index: number;
  /** Milliseconds in the unit that the header names, as in `start_ms` or `duration (s)`. */
  unit: number | undefined;
}

/** The columns that a row names. Several may fit one role. */
export class Header {
  private readonly columns = new Map<Role, Column[]>();

  constructor(readonly row: Row) {
    for (const [index, field] of row.fields.entries()) {
      const [role, unit] = meaningOf(field);
      if (role) this.columns.set(role, [...this.all(role), { index, unit }]);
    }
    if (!this.columns.has('start')) this.columns.set('start', this.all('contactTime'));
  }

  has(...roles: Role[]): boolean {
    return roles.every((role) => this.all(role).length > 0);
  }

  all(role: Role): Column[] {
    return this.columns.get(role) ?? [];
  }

  /** Whether it knows what a column holds. */
  names(column: number): boolean {
    return [...this.columns.values()].flat().some(({ index }) => index === column);
  }

  /** Throws if two columns fit. */
  one(role: Role, among = this.all(role)): Column | undefined {
    if (among.length < 2) return among[0];
    const [first, second] = among.map(({ index }) => this.row.fields[index]);
    throw rowError(this.row, `"${first}" and "${second}" name the same thing: rename or remove one`);
  }

  /** For a role that it `has`. */
  indexOf(role: Role): number {
    return (this.one(role) as Column).index;
  }

  /** The rows under it. Files that were joined repeat their header, and R writes row numbers with no name above them. */
  body(rows: Row[]): Row[] {
    const { line, fields: names } = this.row;
    const body = rows.filter((row) => row.line > line && row.fields.join() !== names.join());
    const longer = body.every(({ fields }) => fields.length === names.length + 1 && isNumber(fields[0]));
    const numbered = longer && new Set(body.map(({ fields }) => fields[0])).size === body.length;
    if (!numbered || body.length < 2) return body;
    const offsets = new Set(body.map(({ fields }, i) => Number(fields[0]) - i));
    if (offsets.size === 1) return body.map((row) => ({ line: row.line, fields: row.fields.slice(1) }));
    throw rowError(body[0] as Row, 'every row has one field more than the header: name each column');
  }
}
