import { X509Certificate } from 'node:crypto';
import { chmodSync, copyFileSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { DAY } from '../../../src/common/units.js';
import { initZone, issueCredentials } from '../../../src/trust/authority.js';
import { parseCertificate } from '../../../src/trust/certificate.js';
import { encodingsOf } from '../../../src/trust/fingerprint.js';
import { certifiedNodeId, inspectCredentials } from '../../../src/trust/load.js';
import { tempDir } from '../../support/files.js';
import { fuzz } from '../../support/fuzz.js';
import { recordingLog } from '../../support/log.js';
import { VirtualClock } from '../../support/virtual-clock.js';
import { makeZone, trustFrom } from '../../support/zone.js';

const zone = makeZone();
const certificateIn = (dir) => new X509Certificate(readFileSync(join(dir, 'cert.pem')));
const chainIn = (dir) => [certificateIn(dir).raw];
const clockAt = (year) => Object.assign(new VirtualClock(), { wallOffset: year && Date.UTC(year, 0, 1) });
const years = (from, to) => ({ notBefore: Date.UTC(from, 0, 1), notAfter: Date.UTC(to, 0, 1) });

describe('loading credentials', () => {
  const replace = (name) => (dir) => copyFileSync(join(makeZone().issue('dtn://a/'), name), join(dir, name));

  it.each([
    ['no CA', (dir) => rmSync(join(dir, 'ca.pem')), /ca\.pem is missing/],
    ['no key', (dir) => rmSync(join(dir, 'key.pem')), /key\.pem is missing/],
    ['a readable key', (dir) => chmodSync(join(dir, 'key.pem'), 0o640), /open to other users; run: chmod 600/],
    ['another key', replace('key.pem'), /key\.pem is not the key of .*cert\.pem/],
    ['another CA', replace('ca.pem'), /cert\.pem cannot be used with .*ca\.pem/],
    ['an empty key', (dir) => writeFileSync(join(dir, 'key.pem'), ''), /holds no private key/],
    ['an empty certificate', (dir) => writeFileSync(join(dir, 'cert.pem'), ''), /cert\.pem holds no certificate/],
  ])('names the cause: %s', async (_, spoil, message) => {
    const dir = zone.issue('dtn://a/');
    spoil(dir);
    await expect(trustFrom(undefined, { zoneDir: dir, nodeId: 'dtn://a/' })).rejects.toThrow(message);
    expect((await inspectCredentials(dir, clockAt(2027))).faults).toEqual([expect.stringMatching(message)]);
  });

  it('refuses a certificate for another node', async () => {
    await expect(trustFrom(zone.otherId(), { nodeId: 'dtn://a/' })).rejects.toThrow(
      'is for dtn://someone-else/, but this node is dtn://a/',
    );
  });

  it('starts with an expired certificate, and says what follows', async () => {
    const log = recordingLog();
    expect((await trustFrom(zone.expired('dtn://a/'), { log })).closed).toBe(true);
    expect(log.lines).toEqual([expect.stringContaining('so peers will refuse this node')]);
  });

  it('reports the facts, a near expiry and a clock that is behind', async () => {
    const dir = zone.issue('ipn:7.0', { notBefore: Date.UTC(2026, 0, 1), notAfter: Date.UTC(2027, 0, 11) });
    expect(await inspectCredentials(dir, clockAt(2027))).toEqual({
      nodeIds: ['ipn:7.0'],
      fingerprint: certificateIn(dir).fingerprint256.replaceAll(':', '').toLowerCase(),
      expires: '2027-01-11T00:00:00.000Z',
      faults: [],
      warnings: ['the credentials of this node expire in 10d'],
    });
    expect((await inspectCredentials(dir, clockAt(2025))).warnings[0]).toContain('the clock is behind');
  });
});

describe('dates, for a node whose own certificate began in 2028', () => {
  it.each([
    ['auto', 2030, years(2029, 2031), undefined],
    ['auto', 2030, years(2026, 2029), 'expired at 2029-01-01T00:00:00Z'],
    ['auto', 2030, years(2031, 2032), 'is not valid before 2031'],
    ['auto', undefined, years(2031, 2032), undefined],
    ['auto', undefined, years(2026, 2027), 'expired'],
    ['auto', 2026, years(2031, 2032), undefined],
    ['auto', 2026, years(2025, 2027), 'expired'],
    ['expiry', 2030, years(2031, 2032), undefined],
    ['expiry', 2030, years(2026, 2029), 'expired'],
    ['strict', undefined, years(2025, 2060), 'the clock of this node is not set'],
    ['strict', 2026, years(2031, 2032), 'is not valid before'],
    ['strict', 2055, years(2051, 2060), undefined],
    ['ignore', 2030, years(2025, 2026), undefined],
  ])('%s in %s: case %#', async (certificateDates, year, dates, fault) => {
    const trust = await trustFrom(zone.issue('dtn://a/', years(2028, 2090)), {
      certificateDates,
      clock: clockAt(year),
    });
    const verify = () => trust.verify(chainIn(zone.issue('dtn://b/', dates)));
    if (fault) expect(verify).toThrow(fault);
    else expect(verify().nodeIds).toEqual(['dtn://b/']);
  });
});

describe('admission', () => {
  it('takes only the certified id', async () => {
    const trust = await trustFrom(zone.issue('dtn://a/'));
    const identity = trust.verify(chainIn(zone.issue('dtn://b/')));
    trust.admit('dtn://b/', identity);
    expect(() => trust.admit('dtn://c/', identity)).toThrow(
      'claims to be dtn://c/, but its certificate is for dtn://b/',
    );
    expect(() => trust.admit('dtn://b/', undefined)).toThrow('gave no certificate');
  });

  it('bars by id in either kind of zone', async () => {
    const open = await trustFrom(undefined, { barred: ['dtn://b'] });
    open.admit('dtn://c/', undefined);
    expect(() => open.admit('dtn://b/', undefined)).toThrow('dtn://b/ is barred');
    const closed = await trustFrom(zone.issue('dtn://a/'), { barred: ['dtn://b'] });
    expect(() => closed.verify(chainIn(zone.issue('dtn://b/')))).toThrow('is barred');
    await expect(trustFrom(undefined, { barred: ['abc123'] })).rejects.toMatchObject({ code: 'USAGE' });
  });

  it('bars one certificate by fingerprint, in both forms of its signature', async () => {
    const stolen = certificateIn(zone.issue('dtn://b/'));
    const [, mirrored] = encodingsOf(parseCertificate(stolen.raw), zone.ca.certificate);
    expect(mirrored).not.toEqual(stolen.raw);
    const trust = await trustFrom(zone.issue('dtn://a/'), { barred: [stolen.fingerprint256] });
    expect(() => trust.verify([stolen.raw])).toThrow('is barred');
    expect(() => trust.verify([mirrored])).toThrow('is barred');
    expect(trust.verify(chainIn(zone.issue('dtn://b/'))).nodeIds).toEqual(['dtn://b/']);
  });

  it('bounds a chain, and takes no changed certificate', async () => {
    const trust = await trustFrom(zone.issue('dtn://a/'));
    const [der] = chainIn(zone.issue('dtn://b/'));
    expect(() => trust.verify(Array(9).fill(der))).toThrow('more than 8 certificates');
    expect(() => trust.verify([new Uint8Array(20_000)])).toThrow('of 20000 bytes');
    const run = (input) => {
      trust.verify([input]);
      expect(der.equals(input)).toBe(true);
    };
    await fuzz({ seeds: () => [der], run }, seededRandom(1), 2000);
  });
});

describe('an open zone', () => {
  it('keeps its certificate private, and replaces a damaged one', async () => {
    const dataDir = tempDir();
    const credentials = async () => (await trustFrom(undefined, { dataDir })).credentials();
    const first = await credentials();
    expect(first.ca).toBeUndefined();
    expect(statSync(join(dataDir, 'self-signed.pem')).mode & 0o777).toBe(0o600);
    expect(await credentials()).toEqual(first);
    writeFileSync(join(dataDir, 'self-signed.pem'), first.cert.slice(0, 200));
    expect((await credentials()).key).not.toBe(first.key);
  });

  it('has a certificate even where it cannot be kept', async () => {
    const [dataDir, log] = [join(tempDir(), 'file'), recordingLog()];
    writeFileSync(dataDir, '');
    expect((await (await trustFrom(undefined, { dataDir, log })).credentials()).cert).toContain('CERTIFICATE');
    expect(log.lines[0]).toContain('cannot keep');
  });
});

describe('a CA', () => {
  it('issues what a node with a stopped clock accepts years later, and nothing that outlasts it', async () => {
    const [ca, a, b] = [tempDir(), tempDir(), tempDir()];
    const { expires } = initZone(ca, 3650 * DAY, clockAt(2027));
    await issueCredentials(ca, 'dtn://a/', a, 3000 * DAY, clockAt(2027));
    expect(await issueCredentials(ca, 'dtn://b/', b, 3650 * DAY, clockAt(2031))).toMatchObject({ expires });
    expect((await trustFrom(a, { clock: clockAt(2028) })).verify(chainIn(b)).nodeIds).toEqual(['dtn://b/']);
    await expect(issueCredentials(ca, 'dtn://c/', tempDir(), DAY, clockAt(2040))).rejects.toThrow('expired');
    await expect(certifiedNodeId(ca)).rejects.toThrow("the folder of a zone's CA, not of a node");
  });

  it('needs a clock', () => {
    expect(() => initZone(tempDir(), DAY, clockAt(undefined))).toThrow('set the clock first');
  });
});
