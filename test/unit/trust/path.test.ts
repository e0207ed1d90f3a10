import 'reflect-metadata';
import { webcrypto } from 'node:crypto';
import * as x509 from '@peculiar/x509';
import { describe, expect, it } from 'vitest';
import { parseCertificate } from '../../../src/trust/certificate.js';
import { encodingsOf } from '../../../src/trust/fingerprint.js';
import { validatePath } from '../../../src/trust/path.js';
import { makeZone } from '../../support/zone.js';

// These certificates come from another X.509 implementation, so that a mistake in ours cannot cancel itself out.
const P256 = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const rsa = (modulusLength, name = 'RSASSA-PKCS1-v1_5', hash = 'SHA-256') => ({
  name,
  hash,
  modulusLength,
  saltLength: 20,
  publicExponent: Uint8Array.of(1, 0, 1),
});
const { digitalSignature, keyCertSign, keyAgreement } = x509.KeyUsageFlags;

function names(...eids) {
  const entries = eids.map((eid) => {
    const value = Buffer.from([0xa0, eid.length + 2, 0x16, eid.length, ...Buffer.from(eid)]);
    return Buffer.from([0xa0, value.length + 10, ...Buffer.from('06082b0601050507080b', 'hex'), ...value]);
  });
  const body = Buffer.concat(entries);
  return new x509.Extension('2.5.29.17', false, Uint8Array.of(0x30, body.length, ...body));
}

async function make(subject, issuer, extensions, algorithm = P256) {
  const keys = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify']);
  const signer = issuer ?? { subject, keys, algorithm };
  const made = await x509.X509CertificateGenerator.create({
    subject,
    issuer: signer.subject,
    publicKey: keys.publicKey,
    signingKey: signer.keys.privateKey,
    signingAlgorithm: signer.algorithm,
    extensions,
  });
  return { subject, keys, algorithm, der: new Uint8Array(made.rawData) };
}

const isCa = (pathLength?) => new x509.BasicConstraintsExtension(true, pathLength, true);
const authority = (name, issuer?, extensions = [isCa()], algorithm?) =>
  make(`CN=${name}`, issuer, extensions, algorithm);
const node = (issuer, ...extensions) => make('CN=n', issuer, [names('dtn://n/'), ...extensions]);
const parse = (list) => list.map(({ der }) => parseCertificate(der));
const check = (chain, ...anchors) => validatePath(parse(chain), parse(anchors));
const root = await authority('root');

describe('a certification path', () => {
  it('is found through intermediates in any order, with or without the root', async () => {
    const upper = await authority('upper', root);
    const lower = await authority('lower', upper);
    const leaf = await node(lower);
    expect(check([leaf, lower, upper], root)).toHaveLength(4);
    expect(check([leaf, root, upper, lower], await authority('unrelated'), root)).toHaveLength(4);
    expect(() => check([leaf, lower], root)).toThrow('was not issued by the CA of this zone');
  });

  it('does not end at a root that the peer brings, even under the name of ours', async () => {
    const impostor = await authority('root');
    const leaf = await node(impostor);
    expect(() => check([leaf, impostor, impostor], root)).toThrow('was not issued by the CA of this zone');
  });

  it('does not pass through a node', async () => {
    const member = await make('CN=member', root, [names('dtn://member/')]);
    const leaf = await node(member);
    expect(() => check([leaf, member], root)).toThrow('dtn://member/ is not a CA');
  });

  it('does not pass through a CA that may not sign certificates', async () => {
    const usage = (flags) => authority('middle', root, [isCa(), new x509.KeyUsagesExtension(flags, true)]);
    const [good, bad] = [await usage(keyCertSign), await usage(digitalSignature)];
    expect(check([await node(good), good], root)).toHaveLength(3);
    const leaf = await node(bad);
    expect(() => check([leaf, bad], root)).toThrow('was not issued');
  });

  it('keeps to the path length', async () => {
    const upper = await authority('upper', root, [isCa(0)]);
    const lower = await authority('lower', upper);
    expect(check([await node(upper), upper], root)).toHaveLength(3);
    const leaf = await node(lower);
    expect(() => check([leaf, lower, upper], root)).toThrow('allows 0 CAs below it, not 1');
  });

  it('refuses name constraints rather than pass over them', async () => {
    const middle = await authority('middle', root, [
      isCa(),
      new x509.Extension('2.5.29.30', false, Uint8Array.of(0x30, 0)),
    ]);
    const leaf = await node(middle);
    expect(() => check([leaf, middle], root)).toThrow('not supported (2.5.29.30)');
  });

  it.each([
    ['RSA', rsa(2048), undefined],
    ['RSA-PSS', rsa(2048, 'RSA-PSS'), undefined],
    ['P-384', { ...P256, namedCurve: 'P-384', hash: 'SHA-384' }, undefined],
    ['short RSA', rsa(1024), 'weak or unsupported key'],
    ['SHA-1', { ...P256, hash: 'SHA-1' }, 'weak or unsupported algorithm'],
    ['RSA-PSS with SHA-1', rsa(2048, 'RSA-PSS', 'SHA-1'), 'weak or unsupported algorithm'],
  ])('judges a CA that signs by %s', async (_, algorithm, fault) => {
    const ca = await authority('ca', undefined, undefined, algorithm);
    const leaf = await node(ca);
    if (fault) expect(() => check([leaf], ca)).toThrow(fault);
    else expect(check([leaf], ca)).toHaveLength(2);
  });
});

describe("a node's certificate", () => {
  const unknown = (critical) => new x509.Extension('1.3.6.1.4.1.99999.1', critical, Uint8Array.of(5, 0));

  it.each([
    ['no digitalSignature', new x509.KeyUsagesExtension(keyAgreement), 'without digitalSignature'],
    ['only web purposes', new x509.ExtendedKeyUsageExtension(['1.3.6.1.5.5.7.3.1']), 'without id-kp-bundleSecurity'],
    ['an unknown critical extension', unknown(true), 'not supported (1.3.6.1.4.1.99999.1)'],
    ['an extension twice', names('dtn://other/'), '2.5.29.17 twice'],
  ])('is refused with %s', async (_, extension, fault) => {
    const leaf = await node(root, extension);
    expect(() => check([leaf], root)).toThrow(fault);
  });

  it('may have an empty subject, bundleSecurity alone and unknown plain extensions', async () => {
    const purposes = new x509.ExtendedKeyUsageExtension(['1.3.6.1.5.5.7.3.35'], true);
    const leaf = await make('', root, [names('ipn:7.0'), purposes, unknown(false)]);
    expect(check([leaf], root)[0].nodeIds).toEqual(['ipn:7.0']);
  });

  it('gives node ids only, in their normal form', async () => {
    const leaf = await make('CN=n', root, [names('DTN://a', 'dtn://b/app', 'ipn:7.1', 'dtn:none', 'ipn:8.0')]);
    expect(check([leaf], root)[0].nodeIds).toEqual(['dtn://a/', 'ipn:8.0']);
    const nameless = await make('CN=dtn://a/', root, [names('dtn://a/app')]);
    expect(() => check([nameless], root)).toThrow('holds no node id');
  });
});

it.each(['P-256', 'P-384', 'P-521'])('knows the second valid form of a signature on %s', async (namedCurve) => {
  const ca = await authority('ca', undefined, undefined, { ...P256, namedCurve });
  const [der, mirrored] = encodingsOf(...check([await node(ca)], ca));
  expect(mirrored).not.toEqual(der);
  expect(check([{ der: mirrored }], ca)).toHaveLength(2);
});

it('issues a CA that the other implementation reads and verifies', async () => {
  const read = new x509.X509Certificate(makeZone().ca.certificate.der);
  expect(await read.isSelfSigned()).toBe(true);
  expect(read.getExtension(x509.BasicConstraintsExtension)).toMatchObject({ ca: true, critical: true });
  expect(read.getExtension(x509.KeyUsagesExtension).usages & keyCertSign).toBe(keyCertSign);
});
