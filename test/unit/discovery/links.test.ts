import { expect, it } from 'vitest';
import { interfaceFilter, linkOf, linksIn } from '../../../src/discovery/multicast/links.js';

const entry = (cidr, internal = false) => ({
  address: cidr.split('/')[0],
  family: cidr.includes(':') ? 'IPv6' : 'IPv4',
  cidr,
  mac: '02:00:00:00:00:01',
  internal,
});

it.each([
  [[], ['lo', 'eth0', 'eth0.7', 'wlan0']],
  [
    ['wlan*', 'lo'],
    ['lo', 'wlan0'],
  ],
  [['!eth*'], ['lo', 'wlan0']],
  [['eth*', '!eth0.7'], ['eth0']],
  [['eth.', '('], []],
])('filters interfaces by %j', (patterns, names) => {
  expect(['lo', 'eth0', 'eth0.7', 'wlan0'].filter(interfaceFilter(patterns))).toEqual(names);
});

it('makes a link of each subnet and each link-local scope, and places senders on them', () => {
  const links = linksIn({
    lo: [entry('127.0.0.1/8', true), entry('::1/128', true)],
    eth0: [entry('10.1.0.1/16'), entry('10.1.0.2/16'), entry('2001:db8::1/64'), entry('fe80::1/64')],
    'eth0:1': [entry('192.0.2.1/24')],
    wlan0: [entry('10.1.2.1/24'), entry('fe80::1/64')],
  });
  expect(links).toHaveLength(6);
  const senders = [
    '127.0.0.1',
    '10.1.9.9',
    '10.1.2.9',
    '192.0.2.9',
    'fe80::2%eth0',
    'fe80::2%wlan0',
    '10.2.0.1',
    '2001:db8::2',
  ];
  const names = ['lo', 'eth0', 'wlan0', 'eth0', 'eth0', 'wlan0', undefined, undefined];
  expect(senders.map((host) => linkOf(host, links)?.name)).toEqual(names);
  expect(linkOf('10.2.0.1', [...links, ...linksIn({ mesh: [entry('10.2.0.7/32')] })]).name).toBe('mesh');
});
