import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { completeScenario, readTrace } from '../../../src/sim/load.js';
import { meetings } from '../../../src/sim/trace/proximity.js';
import { contactsOf } from '../../../src/sim/trace/switches.js';
import { tempDir } from '../../support/files.js';

function folder(files) {
  const dir = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(dir, name), content);
  return dir;
}

const read = (content, options = {}) => readTrace(join(folder({ trace: content }), 'trace'), options);
const secondsOf = ({ contacts }) => contacts.map(({ a, b, start, end }) => [a, b, start / 1000, end / 1000]);

/** Three days of seven nodes. */
const ROWS = Array.from({ length: 120 }, (_, i) => ({
  i,
  a: i % 7,
  b: (i + 1 + (i % 5)) % 7,
  start: 1000 + 2003 * i,
  end: 1090 + 2004 * i,
}));
const lines = (head, row, gap = ',') =>
  [...(head ? [head] : []), ...ROWS.map((one) => [row(one)].flat().join(gap))].join('\n');
const times = (spell, gap = ',', head = ['a', 'b', 'start', 'end']) =>
  lines(head?.join(gap), (r) => [r.a, r.b, spell(r.start), spell(r.end)], gap);
const MARCH = Date.UTC(2026, 2, 1);
const iso = (t) => new Date(MARCH + 1000 * t).toISOString().slice(0, 19);
const day = (t) => Math.floor(t / 86_400);
const CLEAN = times(String);

test.each([
  ['serial dates of a spreadsheet', times((t) => (46_082 + t / 86_400).toFixed(8))],
  ['the same with decimal commas', times((t) => (46_082 + t / 86_400).toFixed(9).replace('.', ','), ';')],
  ['packed dates', times((t) => iso(t).replace(/\D/g, ''))],
  ['Unix milliseconds with no header', times((t) => MARCH + 1000 * t, ' ', null)],
  ['Unix microseconds', times((t) => 1000 * (MARCH + 1000 * t))],
  ['dates with spaces between all fields', times((t) => iso(t).replace('T', ' '), ' ')],
  ['hours that the header names', times((t) => (t / 3600).toFixed(9), ',', ['a', 'b', 'start_h', 'end (h)'])],
  ['days that a flag names', times((t) => (t / 86_400).toFixed(10)), { traceUnit: 'd' }],
  [
    'a day beside seconds of the day',
    lines('day,a,b,start,duration', (r) => [1 + day(r.start), r.a, r.b, r.start % 86_400, r.end - r.start]),
  ],
  [
    'a date beside times of the day',
    lines('date,a,b,start,end', (r) => [
      iso(r.start).slice(0, 10),
      r.a,
      r.b,
      iso(r.start).slice(11),
      iso(r.end).slice(11),
    ]),
  ],
  ['a day beside seconds that run on', lines('day,a,b,start,end', (r) => [day(r.start), r.a, r.b, r.start, r.end])],
  [
    'a readable date beside the time',
    lines('t\ta\tb\tend\tDateTime', (r) => [r.start, r.a, r.b, r.end, '13/06/2019 05:28'], '\t'),
  ],
  [
    'a row index with an empty name',
    lines(',contact_time,id1,id2,duration', (r) => [r.i, r.start, r.a, r.b, r.end - r.start]),
  ],
  ['a row index with no name at all', lines('a b start end', (r) => [`"${r.i + 1}"`, r.a, r.b, r.start, r.end], ' ')],
  ['names for nodes, with no header', lines('', (r) => [`ape-${r.a}`, `ape-${r.b}`, r.start, r.end], ' ')],
  [
    'one EID in several spellings',
    lines('a,b,start,end', (r) => [`dtn://n${r.a}${['/', '', '/app'][r.i % 3]}`, `DTN://n${r.b}`, r.start, r.end]),
  ],
  [
    'an ION plan',
    `1 1 ''\ns\n${lines('', (r) => `a contact +${r.start} +${r.end} ${r.a} ${r.b} 1000\na range +0 +9 ${r.a} ${r.b} 1`)}\nm production 1000`,
  ],
  [
    'an ION plan with dates',
    lines(
      '',
      (r) => [
        'a contact',
        ...[r.start, r.end].map((t) => iso(t).replaceAll('-', '/').replace('T', '-')),
        r.a,
        r.b,
        1000,
      ],
      ' ',
    ),
  ],
  [
    "The ONE's report for dtnsim2",
    lines('', (r) => `@${r.start}.00 p${r.a} <-> p${r.b} up\n@${r.end}.00 p${r.a} <-> p${r.b} down`),
  ],
  [
    "The ONE's event log",
    lines(
      '',
      (r) =>
        `${r.start} CONN p${r.a} p${r.b} up\n${r.start} C p${r.a} M1\n${r.start} S p1 p2 M1\n${r.end} CONN p${r.a} p${r.b} down`,
    ),
  ],
])('%s give the contacts of the clean file', (_, content, options = {}) => {
  expect(secondsOf(read(content, options))).toEqual(secondsOf(read(CLEAN)));
});

const MOVEMENT = [
  '0 400 0 1000 0 1000',
  ...[0, 20, 40, 60, 80, 100, 120, 140].flatMap((t) => [`${t} 0 0 0`, `${t} 1 ${2 * t - 100} 0`, `${t} 2 900 900`]),
].join('\n');

test.each([
  ['points between thousands', times((t) => t.toLocaleString('de-DE'), ';'), /line 2: .*thousands separator/],
  [
    'serial dates with few digits',
    times((t) => (46_082 + t / 86_400).toFixed(3)),
    /line 2: .*spreadsheet's count of days.*--trace-unit/,
  ],
  ['days from the start', times((t) => (t / 86_400).toFixed(6)), /line 2: read as seconds, the trace lasts 2.8s/],
  ['milliseconds from the start', times((t) => 1000 * t), /line 2: read as seconds, the trace lasts 8 years/],
  [
    'dates of eight digits',
    times((t) => iso(t).slice(0, 10).replaceAll('-', '')),
    /line 2: .*may be a date or a number/,
  ],
  [
    'one time of 0 among Unix times',
    `${times((t) => MARCH / 1000 + t)}\n1,2,0,0`,
    /line 122: nothing happens for 56 years/,
  ],
  [
    'a day that may or may not count',
    'day,a,b,start,end\n1,1,2,100,200\n2,1,2,50000,51000',
    /line 2: the times may start again each day/,
  ],
  [
    'GPS fixes',
    lines('', (r) => [37.75 + r.i / 1e4, -122.39, r.i % 2, 1_213_084_687 - 60 * r.i], ' '),
    /line 1: the rows fit neither/,
  ],
  [
    'times before the nodes, with no header',
    lines('', (r) => [r.start, r.end, Math.min(r.a, r.b), Math.max(r.a, r.b)], ' '),
    /line 1: the rows fit neither/,
  ],
  ['a row index, with no header', lines('', (r) => [r.i, 20 * r.i, 1, 2], ' '), /line 1: the rows fit neither/],
  [
    'nodes that never come again',
    lines('a,b,start,end', (r) => [r.start, r.end, r.i, r.i + 50]),
    /line 2: no node is met twice/,
  ],
  [
    'a header of other words',
    lines('p,q,duration,start', (r) => [r.a, r.b, 90 + r.i, r.start]),
    /line 1: the columns "p, q, duration, start" do not name/,
  ],
  ['JSON', '[16090, 20818, 13673, 20067, 22953]', /line 1: .*it is JSON/],
  ['a tar archive', `${' '.repeat(257)}ustar`, /tar archive: unpack it/],
  [
    'a scan that found nobody',
    'timestamp,user_a,user_b,rssi\n0,1,2,-80\n300,1,-1,0',
    /line 3: "-1" stands where a node should/,
  ],
  ['positions with no range', MOVEMENT, /line 2: the file holds positions.*--range/],
  [
    'positions with no first line',
    MOVEMENT.replace(/.*\n/, '').replace(/-/g, ''),
    /line 1: the rows fit neither.*positions/,
  ],
  [
    'a report on messages',
    '# time  ID  size  fromHost  toHost  TTL\n1200.0 M1 1000 p3 p6 n/a',
    /line 1: the file is no list of contacts/,
  ],
  ['an ns-2 script', '$node_(0) set X_ 10.0\n$node_(0) set Y_ 2.0', /line 1: .*ns-2 movement script/],
  [
    'a plan that deletes a contact',
    'a contact +0 +60 1 2 1000\nd contact +0 1 2',
    /line 2: the plan changes or deletes/,
  ],
  [
    'a plan with two kinds of time',
    'a contact +0 +60 1 2 9\na contact 2026/03/01-00:00:00 2026/03/01-01:00:00 1 2 9',
    /line 2: .*both dates and relative/,
  ],
])('%s: refused with the line and the cause', (_, content, message) => {
  expect(() => read(content)).toThrow(message);
});

test('an ION plan gives its rate, and says what the model leaves out', () => {
  const plan = read(
    '@ 2026/03/01-00:00:00\na contact +0 +60 1 1 9\na contact +0 +60 1 2 1000\na contact 2026/03/01-00:02:00 +180 2 3 3000',
  );
  expect([secondsOf(plan), plan.linkBytesPerSecond]).toEqual([
    [
      [0, 1, 0, 60],
      [1, 2, 120, 180],
    ],
    2000,
  ]);
  expect(plan.notes).toEqual([expect.stringContaining('both ways'), expect.stringContaining('median')]);
});

describe('ups and downs', () => {
  const paired = (text) =>
    contactsOf(text.split(' ').map((word) => ({ a: 'a', b: 'b', up: word[0] === '+', at: Number(word.slice(1)) })))
      .map(({ start, end }) => `${start}-${end}`)
      .join(' ');

  test.each([
    ['+0 -20 +20 -100 +900', '0-100 900-Infinity'],
    ['+0 +10 -20 -100 +900', '0-100 900-Infinity'],
    ['+0 +10 -20 +50 -60', '0-20 50-60'],
    ['+0 +5 +20 -20 -100', '0-100'],
    ['-5 +7 -7 +9 -10 -11', '7-7 9-10'],
  ])('%s are the contacts %s', (switches, contacts) => expect(paired(switches)).toBe(contacts));

  test('whatever comes before, an up at the very end changes none of it', () => {
    const changes = fc.array(
      fc.tuple(fc.constantFrom('+', '-'), fc.nat(9)).map((parts) => parts.join('')),
      { minLength: 1, maxLength: 12 },
    );
    const property = fc.property(changes, (words) =>
      paired([...words, '+900'].join(' ')).startsWith(paired(words.join(' '))),
    );
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });
});

describe('positions', () => {
  test("The ONE's movement gives the exact times at which nodes come into range", () => {
    // Node 1 passes node 0 at 2 m/s, so it is within 30 m from 35 s to 65 s.
    expect(secondsOf(read(MOVEMENT, { range: 30 }))).toEqual([[0, 1, 0, 30]]);
    expect(() => read(MOVEMENT.replaceAll(' 0 0 0', ' 0 0 50'), { range: 30 })).toThrow(
      'no two nodes ever come within 30 m',
    );
  });

  test('latitudes and longitudes are measured on the globe, also across the date line', () => {
    // At 60 degrees north, a thousandth of a degree of longitude is 55.6 m.
    const fixes = ['id,timestamp,lat,lon', 'base,0,60,180', 'boat,0,60,179.99', 'boat,200,60,-179.99'].join('\n');
    const [[, , start, end]] = secondsOf(read(fixes, { range: 111.2 }));
    expect(end - start).toBeCloseTo(40, 1);
    expect(() => read(fixes.replace('0,60,180', '0,180,60'), { range: 1 })).toThrow('line 2: 180 is no latitude');
  });

  test('a node that falls silent is not taken to drift to where it is next seen', () => {
    const rows = [0, 10, 20, 30, 5000, 5010].map((t) => `${t},walker,${t},0`);
    const trace = read(['time,node,x,y', '0,near,0,0', '0,between,2500,0', ...rows].join('\n'), { range: 100 });
    expect([trace.nodes, secondsOf(trace)]).toEqual([['near', 'walker'], [[0, 1, 0, 30]]]);
  });

  test('contacts agree with the distances at any instant', () => {
    const track = fc.array(fc.tuple(fc.integer({ min: 1, max: 9 }), fc.nat(100), fc.nat(100)), {
      minLength: 2,
      maxLength: 6,
    });
    const property = fc.property(track, track, fc.nat(50_000), (ofA, ofB, instant) => {
      const [a, b] = [ofA, ofB].map((steps, node) => {
        const timeOf = (step) => 1000 * steps.slice(0, step + 1).reduce((sum, [wait]) => sum + wait, 0);
        return steps.map(([, x, y], step) => ({ node: `${node}`, at: timeOf(step), place: [x, y, 0] }));
      });
      const placeOf = (fixes) => {
        const i = fixes.findIndex(({ at }) => at > instant);
        const share = i > 0 && (instant - fixes[i - 1].at) / (fixes[i].at - fixes[i - 1].at);
        return [0, 1].map((axis) =>
          i > 0 ? fixes[i - 1].place[axis] * (1 - share) + fixes[i].place[axis] * share : Number.NaN,
        );
      };
      const distance = Math.hypot(...placeOf(a).map((value, axis) => value - placeOf(b)[axis]));
      const met = meetings([...a, ...b], 40).some(({ start, end }) => start <= instant && instant < end);
      return Math.abs(distance - 40) < 0.5 || met === distance < 40;
    });
    fc.assert(property, { seed: 1, numRuns: 3000 });
  });
});

describe('a scenario folder', () => {
  const load = (files, options = {}) => readTrace(folder({ 'contacts.txt': CLEAN, ...files }), options);

  test.each([
    [{ 'messages.txt': '' }, /messages.txt: it holds no message/],
    [{ 'messages.txt': '2000 C M1 1 2 1k\n3000 C M2 1 70 1k' }, /messages.txt: line 2: the node "70" has no contact/],
    [
      { 'messages.txt': '1772359200 C M1 1 2 1k' },
      /messages.txt: line 1: the message is made 56 years from any contact/,
    ],
    [{ 'messages.txt': 'time,from,to,size,ttl\n2000,1,2,1k,60' }, /line 1: "ttl" has no unit/],
    [
      { 'scenario.json': '{"buferBytes": 1000}' },
      /scenario.json: the key "buferBytes" is unknown; did you mean "bufferBytes"/,
    ],
    [{ 'scenario.json': '{"lifetime": 1000}' }, /did you mean "ttlSeconds"/],
    [{ 'scenario.json': '{"sinks": [9]}' }, /scenario.json: the sink "9" is no node/],
    [{ 'scenario.json': '[]' }, /must hold a JSON object/],
  ])('with %j is refused', (files, message) => expect(() => load(files)).toThrow(message));

  test('may have remarks, a node that meets nobody, and an empty workload that a flag replaces', () => {
    const trace = load({ 'scenario.json': '{"nodes": 8, "author": "x"}', 'messages.txt': '2000 C M1 p1 7 1k' });
    expect([trace.nodes.length, trace.notes]).toEqual([8, [expect.stringContaining('"author" is unknown')]]);
    expect(load({ 'messages.txt': '' }, { messages: 5 }).messages).toEqual([]);
  });

  test('may give each message a lifetime, of which the zone has the longest', () => {
    const trace = load({ 'messages.txt': 'time,from,to,size,lifetime_h\n2000,1,2,1kB,30\n3000,2,1,50,' });
    const { messages, lifetime } = completeScenario({ ...trace, lifetime: 3_600_000 }, { seed: 1 });
    expect([messages.map((message) => [message.size, message.lifetime / 3_600_000]), lifetime]).toEqual([
      [
        [1000, 30],
        [50, 1],
      ],
      108e6,
    ]);
  });
});

test.each([
  [
    'a day for the end',
    'a,b,start_date,start_time,end_date,end_time\n1,2,2026-03-01,10:00,2026-03-02,11:00',
    [[0, 90_000]],
  ],
  [
    'packed days',
    'day,start,end,a,b\n20260331,50,60,1,2\n20260401,50,60,1,2',
    [
      [0, 10],
      [86_400, 86_410],
    ],
  ],
  [
    'a day that runs past midnight',
    'day,start,end,a,b\n1,0,9,1,2\n1,86420,86430,1,2\n2,100,110,1,2',
    [
      [0, 9],
      [86_420, 86_430],
      [86_500, 86_510],
    ],
  ],
  [
    'days of the week beside times that run on',
    'a,b,start,end,day\n1,2,0,9,mon\n1,2,9000,9009,tue',
    [
      [0, 9],
      [9000, 9009],
    ],
  ],
  ['a unit joined to its name', 'a,b,startMs,endMs\n1,2,1000,3000', [[0, 2]]],
  ['a unit on one of two times', 'a,b,start_mins,end\n1,2,1,3', [[0, 120]]],
  ['a duration in the unit of the flag', 'a,b,start,duration\n1,2,0,60000.0', [[0, 60]], { traceUnit: 'ms' }],
  ['a state beside a duration', 'time,a,b,state,duration\n0,1,2,up,0\n50,1,2,down,50', [[0, 50]]],
  ['seconds that only look like serial dates', 'a,b,start,end\n1,2,36000.5,36010.5', [[0, 10]]],
  ['a height', 'time,node,x,y,z\n0,a,0,0,0\n0,b,0,0,200\n100,b,0,0,0', [[0, 50]], { range: 100 }],
])('%s is read', (_, content, expected, options = {}) => {
  expect(secondsOf(read(content, options)).map((contact) => contact.slice(2))).toEqual(expected);
});

test.each([
  [
    lines('date,time,a,b', (r) => [iso(r.start).slice(0, 10), iso(r.start).slice(11).replaceAll(':', ''), r.a, r.b]),
    /line 2: .*may be hours and minutes/,
  ],
  ['month,day,time,a,b\n3,31,50,1,2\n4,1,50,1,2', /line 1: the date is spread over several columns/],
  ['a,b,start,duration\n1,2,1772359200000,60000.0', /line 2: .*duration_s or duration_ms/],
  ['a,b,start_ticks,end_ticks\n1,2,10,20\n2,3,30,40', /line 1: the columns .* do not name/],
  [lines('', (r) => [r.a, r.b, 1, r.start], ' '), /line 1: the rows fit neither/],
  ['0 CONN 1 2 up\n60000 CONN 1 2 down', /line 1: .*--trace-unit does not apply/, { traceUnit: 'ms' }],
  ['@ +1000\na contact +0 +60 1 2 1000', /line 1: the reference time must be a date/],
  ['time,node,x,y\n0,a,24.9,60.1\n0,b,24.95,60.1\n60,b,24.96,60.1', /line 2: .*if they are degrees/, { range: 100 }],
])('doubtful file %# is refused', (content, message, options = {}) =>
  expect(() => read(content, options)).toThrow(message),
);

test('a workload counts its days as its trace does, and The ONE counts a TTL in minutes', () => {
  const load = (contacts, messages) => readTrace(folder({ 'contacts.txt': contacts, 'messages.txt': messages }));
  const daily = 'day,a,b,start,end\n1,b,c,50,60\n2,b,c,50,60';
  expect(load(daily, 'day,from,to,time,size,id\n2,c,b,100,50,m1').messages[0].at).toBe(86_450_000);
  expect(() => load(daily, '100 C M1 b c 50')).toThrow('its time must count as theirs do');
  const report = load(CLEAN, '# time  ID  size  fromHost  toHost  TTL  isResponse\n2000.0 M1 5000 p1 p2 300 N');
  expect(report.messages).toMatchObject([{ size: 5000, lifetime: 18e6 }]);
  expect(completeScenario(report, { seed: 1, lifetime: 1000 }).messages[0].lifetime).toBe(1000);
});
