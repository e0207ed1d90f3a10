import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { fileLayer } from '../../../src/agent/config/file.js';
import { environmentLayer, flagLayer, optionLayer, resolveSettings } from '../../../src/agent/config/resolve.js';
import { keyOf, SETTING_NAMES } from '../../../src/agent/config/settings.js';
import { tempDir } from '../../support/files.js';

const TEXT =
  '# Fähre\nnode-id = "dtn://a/"\nlifetime = "3d"\nstore-limit = "5MB"\npeer = ["x", "[::1]:7"]\nzone = "keys"\n';
const settingsOf = (values) => resolveSettings([flagLayer(values)]).settings;

function fromFile(content) {
  const path = join(tempDir(), 'prophet.toml');
  writeFileSync(path, content);
  return { path, ...resolveSettings([fileLayer(path)]).settings };
}

test.each([
  ['plain', TEXT],
  ['with a byte-order mark', `\ufeff${TEXT}`],
  ['with CRLF', TEXT.replaceAll('\n', '\r\n')],
  ['in UTF-16', Buffer.from(`\ufeff${TEXT}`, 'utf16le')],
  ['in big-endian UTF-16 with no mark', Buffer.from(TEXT, 'utf16le').swap16()],
  ['with a comment in Latin-1', Buffer.from(TEXT, 'latin1')],
  ['with other spellings of keys', TEXT.replace('node-id', 'nodeId').replace('store-limit', 'STORE_LIMIT')],
])('a config file %s loads', (_, content) => {
  const { path, ...settings } = fromFile(content);
  const peer = [
    { host: 'x', ports: { prophet: 4557 } },
    { host: '::1', ports: { prophet: 7 } },
  ];
  expect(settings).toMatchObject({
    nodeId: 'dtn://a/',
    lifetime: 259_200_000,
    storeLimit: 5e6,
    peer,
    zone: join(dirname(path), 'keys'),
  });
});

test.each([
  ['stor-limit = "1MB"', /unknown setting "stor-limit"; did you mean "store-limit"/],
  ['port = 1\nport = = 2', /prophet.toml line 2: /],
  ['[routing]\nbeta = 0.5', /"routing" must be text, a number or a list/],
  ['beta = 2', /beta in .*prophet.toml: "2" is not a number from 0 to 1/],
  ['port = [1, 2]', /port in .*: it takes one value/],
  ['node_id = "dtn://a/"\nnode-id = "dtn://b/"', /node-id in .* is set twice/],
  [Buffer.from('zone = "Fähre"', 'latin1'), /line 1 is not UTF-8/],
])('%s is refused with its cause', (content, message) => {
  expect(() => fromFile(content)).toThrow(message);
});

test.each([
  [{ cla: 'none' }, /at least one convergence layer/],
  [{ pFirstThreshold: 0.6 }, /p-first-threshold must be below/],
  [{ route: 'dtn://x/' }, /--route: "dtn:\/\/x\/" is not a route/],
  [{ plainPeer: 'mtcp://x' }, /MTCP tells no node id/],
  [{ quicclStreams: 0 }, /from 1 to 64/],
  [{ helloInterval: '1ms' }, /at least 100ms/],
])('%j is refused with its cause', (values, message) => {
  expect(() => settingsOf(values)).toThrow(message);
});

test('errors name the variable or the option', () => {
  expect(() => resolveSettings([environmentLayer({ PROPHET_TCPCL_PORT: '70000' })])).toThrow(/^PROPHET_TCPCL_PORT: /);
  expect(() => optionLayer({ nodeID: 'dtn://a/' })).toThrow(/did you mean "nodeId"/);
});

test("the default ages with the zone's lifetime, the rfc profile does not, and any parameter can be set over either", () => {
  const unit = (profile, lifetime) => settingsOf({ profile, lifetime }).timeUnit;
  expect(unit('default', '48h') / unit('default', '24h')).toBeCloseTo(2);
  expect(settingsOf({})).toMatchObject({ strategy: 'adaptive', queue: ['utility'] });
  const rfc = { strategy: 'grtr', queue: ['fifo'], gamma: 0.999, beta: 0.9, pFirstThreshold: 0.1, timeUnit: 30_000 };
  expect(settingsOf({ profile: 'rfc', lifetime: '48h' })).toMatchObject(rfc);
  expect(settingsOf({ profile: 'rfc', timeUnit: 1, queue: 'mofo,shli' })).toMatchObject({
    timeUnit: 1000,
    queue: ['mofo', 'shli'],
  });
});

test('the commented config lists every setting, with a value that loads, and so do the presets', () => {
  const text = readFileSync('contrib/prophet.toml', 'utf8');
  const lines = [...text.matchAll(/^#([a-z][a-z-]*) = .*$/gm)];
  expect(lines.map(([, key]) => key).sort()).toEqual(SETTING_NAMES.map(keyOf).sort());
  expect(fromFile(lines.map(([line]) => line.slice(1)).join('\n')).nodeId).toBeDefined();
  const presets = readdirSync('contrib/presets').map((name) =>
    resolveSettings([fileLayer(join('contrib/presets', name))]),
  );
  expect(presets.map(({ origins }) => origins.storeLimit.from ?? origins.linkRate.from)).toEqual(
    ['ferry', 'gateway', 'radio', 'sensor'].map((name) => expect.stringContaining(name)),
  );
});

test.each(['1200bit/s', '1.2kbit/s', '1200 bps', '150B/s'])(
  'a link rate of %s sets the periods that are not given',
  (linkRate) => {
    expect(settingsOf({ linkRate, infoTimeout: '7s' })).toMatchObject({
      linkRate: 150,
      helloInterval: 20_000,
      beaconInterval: 20_000,
      keepalive: 50_000,
      exchangeInterval: 300_000,
      infoTimeout: 7000,
      discovery: ['beacon'],
    });
  },
);

test('a fast link rate changes nothing else', () => {
  expect(settingsOf({ linkRate: '1Mbit/s' })).toEqual({ ...settingsOf({}), linkRate: 125_000 });
});

test.each([
  [{ linkRate: '1200' }, '--link-rate: "1200" is not a rate such as 1200bit/s'],
  [{ linkRate: '10bit/s' }, 'at least 50bit/s'],
  [{ publicPort: '14556' }, 'a layer and its port, such as tcpcl=14556'],
  [{ publicPort: 'tcpcl=0' }, 'from 1 to 65535'],
  [{ publicPort: 'prophet=1' }, 'tcpcl'],
])('%j is refused', (values, cause) => {
  expect(() => settingsOf(values)).toThrow(cause);
});

test('each value in the commented config that is not called an example is the default', () => {
  const paragraphs = readFileSync('contrib/prophet.toml', 'utf8')
    .split(/\n(?=## )/)
    .filter((part) => !part.startsWith('## Jobs'));
  const lines = [
    ...paragraphs
      .join('\n')
      .replace(/^# Examples\..*(\n#[a-z].*)+|^# Example\..*\n.*/gm, '')
      .matchAll(/^#([a-z].*)/gm),
  ];
  const { path: _, timeUnit, ...written } = fromFile(lines.map(([, line]) => line).join('\n'));
  const { timeUnit: usual, ...defaults } = settingsOf({});
  expect([lines.length > 40, written]).toEqual([true, defaults]);
  expect(timeUnit).toBeCloseTo(usual, -1);
});

test('~ in a path is the home folder, and a port in --listen gets advice', () => {
  expect(fromFile('data-dir = "~/state"\nzone = "~"')).toMatchObject({
    dataDir: join(homedir(), 'state'),
    zone: homedir(),
  });
  expect(() => settingsOf({ listen: '0.0.0.0:4557' })).toThrow('write --listen 0.0.0.0 --port 4557');
  expect(['::1', '[fe80::1]'].map((listen) => settingsOf({ listen }).listen)).toEqual(['::1', 'fe80::1']);
});
