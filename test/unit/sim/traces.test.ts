import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { ProphetError } from '../../../src/common/errors.js';
import { completeScenario, readTrace } from '../../../src/sim/load.js';
import { assemble } from '../../../src/sim/trace/assemble.js';
import { parseTrace } from '../../../src/sim/trace/parse.js';
import { hasShared, SHARED, tempDir } from '../../support/files.js';

function read(content, options = {}) {
  const path = join(tempDir(), 'trace');
  writeFileSync(path, content);
  return readTrace(path, options);
}

const secondsOf = ({ contacts }) => contacts.map(({ a, b, start, end }) => [a, b, start / 1000, end / 1000]);
const EXPECTED = [
  [0, 1, 0, 40],
  [1, 2, 20, 40],
  [0, 2, 100, 120],
];

const FORMATS = {
  one: [
    '0 CONN p1 p2 up',
    '20.0 CONN 2 10 up',
    '40 CONN p2 p1 down',
    '40 CONN 2 10 down',
    '100 CONN 1 10 up',
    '120 CONN 1 10 down',
  ],
  sociopatterns: ['1020 1 2 ADM MED', '1040 1 2 ADM MED', '1040 2 10 MED NUR', '1120 1 10 ADM NUR'],
  haggle: ['1 2 500 530 1 0', '2 1 510 540 1 0', '2 10 520 540 1 0', '10 1 600 620 1 0'],
  'CSV with ends': ['end start node_b node_a', '40 0 2 1', '40 20 10 2', '120 100 10 1'],
  'CSV with dates': [
    'from to time duration',
    '1 2 2026-03-01T10:00:00Z 40',
    '2 10 2026-03-01T11:00:20+01:00 20',
    '1 10 2026-03-01T10:01:40 20',
  ],
  'CSV with milliseconds': [
    'a b start duration_ms',
    '1 2 1772359200000 40000',
    '2 10 1772359220000 20000',
    '1 10 1772359300000 20000',
  ],
  'CSV with sightings': ['t i j', '20 1 2', '40 1 2', '40 2 10', '120 1 10'],
};

const withSeparator = (separator) => (rows) => rows.map((row) => row.replaceAll(' ', separator)).join('\n');
const VARIANTS = {
  plain: withSeparator(' '),
  tabs: withSeparator('\t'),
  commas: withSeparator(','),
  'commas and spaces': withSeparator(', '),
  'semicolons and decimal commas': (rows) => withSeparator(';')(rows).replace('20.0', '20,0'),
  quotes: (rows) => rows.map((row) => `"${row.replaceAll(' ', '","')}"`).join('\n'),
  'a byte-order mark, CRLF and blank lines': (rows) => `\ufeff${rows.join('\r\n\r\n')}\r\n`,
  'UTF-16': (rows) => Buffer.from(`\ufeff${rows.join('\n')}`, 'utf16le'),
  'upper case': (rows) => rows.join('\n').toUpperCase(),
  'a title and comments': (rows) => ['Contacts in the "east wing', '# made on site', ...rows, '# end'].join('\n'),
  'unsorted and repeated rows': ([first, ...rest]) => [first, ...rest.toReversed(), rest[0]].join('\n'),
  'full-width digits': (rows) => rows.join('\n').replaceAll('2', '２'),
  gzip: (rows) => gzipSync(rows.join('\n')),
  zip: (rows) => zipSync({ 'README.txt': Buffer.from('x'), 'data/t.dat': Buffer.from(rows.join('\n')) }),
};

describe.each(Object.entries(FORMATS))('%s', (_, rows) => {
  test.each(Object.entries(VARIANTS))('%s', (_, write) => {
    expect(secondsOf(read(write(rows)))).toEqual(EXPECTED);
  });
});

test("The ONE's messages are read with their sizes, and a link that never goes down lasts to the end", () => {
  const trace = read('0 CONN 1 2 up\n5.5 C M1 1 3 10k\n9 C M2 3 2 1.5M\n9 DE M1 1 3');
  expect(secondsOf(trace)).toEqual([[0, 1, 0, 9]]);
  expect(trace.messages).toEqual([
    { at: 5500, from: 0, to: 2, size: 10_000 },
    { at: 9000, from: 2, to: 1, size: 1_500_000 },
  ]);
});

test('a contact of no length lasts a second', () => {
  expect(secondsOf(read('1 2 7 7\n3 4 9 12'))[0]).toEqual([0, 1, 0, 1]);
});

test.each([
  ['0 CONN 1 2 up\n5 CONN 1 2 sideways', /line 2: "sideways" is neither/],
  ['0 CONN 1 2 up\nx CONN 1 2 down', /line 2: the time "x" is not a number/],
  ['a,b,start,end\n1,2,9,3', /line 2: the contact ends before it starts/],
  ['a,b,start,end\n1,2,01/02/2026,03/02/2026', /line 2: the time "01\/02\/2026" is neither/],
  ['a;b;start;end\n1;2;1,234;2000', /line 2: .*decimal comma or a thousands separator/],
  ['a,b,start,duration\n1,2,1772359200000,40', /line 2: .*duration_s or duration_ms/],
  ['a,b,time,start\n1,2,3,4', /line 1: "time" and "start" name the same thing/],
  ['20 1 2 5\n40 1 3 5', /line 1: the rows fit both .*--format/],
  ['1 2 33\n2 3 47\n4 3 51', /line 1: the rows fit neither/],
  ['20 1 2\n40 1 3\n60 1 3\n80 1 2\n100 1', /line 5: the node is missing/],
  ['#N/A 1 2\n40 1 3\n60 1 3\n80 1 2\n100 1 2', /line 1: the time "#n\/a" is not a number/],
  ['a,b,start,end\nNaN,2,3,4', /line 2: "nan" stands where a node should/],
  ['a;b;start;end\n1;2;0;40,5\n1;2;1.200;1.260', /line 3: .*thousands separator/],
  ['just words', /line 1: no header and no contact row/],
  ['', /there are no rows/],
  [zipSync({ a: Buffer.from('1'), b: Buffer.from('2') }), /must hold one trace, but holds: a, b/],
])('bad or ambiguous file %# is refused with its line and cause', (content, message) => {
  expect(() => read(content)).toThrow(message);
});

test('--format settles an ambiguous file', () => {
  expect(read('20 1 2 5\n40 1 3 5', { format: 'sociopatterns' }).nodes).toEqual(['1', '2', '3']);
});

test('any rows give sound contacts or a clear error', () => {
  const word = fc.constantFrom(
    '0',
    '1',
    '2',
    '20',
    '-5',
    '1e999',
    'conn',
    'c',
    'up',
    'down',
    'a',
    'b',
    'start',
    'end',
    '"',
    '1,5',
    '',
  );
  const rows = fc.array(fc.array(word, { maxLength: 6 }), { maxLength: 6 });
  const property = fc.property(rows, fc.constantFrom(' ', ',', ';'), (lines, separator) => {
    try {
      const { contacts } = assemble('t', parseTrace(lines.map((line) => line.join(separator)).join('\n')));
      return contacts.every(({ a, b, start, end }) => a < b && start >= 0 && end > start && Number.isFinite(end));
    } catch (error) {
      return error instanceof ProphetError;
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});

test('a workload follows its seed', () => {
  const trace = read(FORMATS.haggle.join('\n'));
  const [first, again, other] = [1, 1, 2].map((seed) => completeScenario(trace, { seed }));
  expect(first.messages).toEqual(again.messages);
  expect(first.messages).not.toEqual(other.messages);
  expect(first.messages.every(({ from, to, at }) => from !== to && at <= trace.duration - first.lifetime)).toBe(true);
});

test.skipIf(!hasShared).each([
  ['hospital', 'hospital_lyon_contacts.dat.gz'],
  ['office', 'workplace_InVS_tij.dat.zip'],
  ['sfhh', 'SFHH_tij.dat.gz'],
])('%s as it is published gives the same contacts as its prepared scenario', (name, file) => {
  const [published, prepared] = [join('formats', file), name].map((path) => readTrace(join(SHARED, 'traces', path)));
  expect(secondsOf(published).join('\n')).toBe(secondsOf(prepared).join('\n'));
});
