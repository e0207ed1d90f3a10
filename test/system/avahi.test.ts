import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { discoveryContract } from '../../src/contracts/discovery.js';
import { background, output, runContract, silence, startSource } from '../support/discovery.js';
import { tempDir } from '../support/files.js';
import { connect, namespace } from '../support/netns.js';

const succeeds = (place, ...command) =>
  output(place, ...command).then(
    () => true,
    () => false,
  );

/** A host with a /run and a D-Bus of its own, so that its Avahi touches nothing outside. */
async function host() {
  const space = namespace();
  const script = 'mount -t tmpfs none /run && mkdir /run/dbus && exec dbus-daemon --system --nofork --nopidfile';
  const { child } = background(space, 'unshare', '--mount', 'sh', '-c', script);
  await eventually('D-Bus has begun', () => readFileSync(`/proc/${child.pid}/comm`, 'utf8').startsWith('dbus'));
  const prefix = ['nsenter', '--target', String(child.pid), '--mount', '--net', `--wd=${process.cwd()}`];
  const place = { space, prefix, startAvahi };
  await eventually('D-Bus listens', () => succeeds(place, 'test', '-S', '/run/dbus/system_bus_socket'));
  async function startAvahi() {
    const config = join(tempDir(), 'avahi.conf');
    writeFileSync(config, `[server]\nhost-name=${space.name}\n[wide-area]\nenable-wide-area=no\n`);
    const avahi = background(place, 'avahi-daemon', '-f', config, '--no-drop-root', '--no-chroot', '--no-rlimits');
    await eventually('Avahi has started', () => avahi.stderr.includes('Server startup complete'));
    return avahi;
  }
  return place;
}

async function twoHosts() {
  const [left, right] = [await host(), await host()];
  connect(left.space, right.space, 1);
  return { left, right, avahi: await left.startAvahi() };
}

const start = (place, name, options = {}) => startSource(place, 'mdns', name, { interval: 1000, ...options });

it('passes the contract on the system back end', async () => {
  const { left } = await twoHosts();
  const passed = await runContract(left, 'mdns', { backend: 'system', interval: 1000 });
  expect(passed).toEqual(discoveryContract.map(({ name }) => name));
});

it('chooses its back end, and each finds the other and notices a silent loss', async () => {
  const { left, right } = await twoHosts();
  const [a, b] = [await start(left, 'a'), await start(right, 'b')];
  expect(a.status).toMatch(/^system back end, on/);
  expect(b.status).toMatch(/^embedded back end \(Avahi is not running\)/);
  const meet = () => Promise.all([a.sees('b', '10.77.1.2'), b.sees('a', '10.77.1.1')]);
  await meet();
  await eventually('both see both IP versions', () => a.hostsOf('b').length === 2 && b.hostsOf('a').length === 2);
  const ports = { prophet: 4557, tcpcl: 4556, quiccl: 4560 };
  for (const sighting of [...a.current.values(), ...b.current.values()]) expect(sighting.ports).toEqual(ports);
  const undo = silence(right.space);
  await Promise.all([a.loses('b'), b.loses('a')]);
  undo();
  await meet();
  a.child.kill('SIGTERM');
  expect(await a.exited).toEqual([0, null]);
  expect(a.stderr + b.stderr).toBe('');
});

it.each(['system', 'embedded'])('shows both services of the %s back end to avahi-browse', async (backend) => {
  const { left, right } = await twoHosts();
  if (backend === 'system') await right.startAvahi();
  await start(right, 'b', { backend });
  for (const [type, port, txt] of [
    ['_prophet._tcp', 4557, '"id=dtn://b/"'],
    ['_dtn-bundle._tcp', 4556, '"protovers=4" "txtvers=1"'],
  ]) {
    const line = new RegExp(`^=;net1;IPv4;b-\\w+;.*;10.77.1.2;${port};.*${txt}`, 'm');
    await eventually(`${type} is listed`, async () => line.test(await output(left, 'avahi-browse', '-rtpk', type)));
  }
});

it.each(['system', 'embedded'])('finds a plain node that Avahi publishes, on the %s back end', async (backend) => {
  const { left, right } = await twoHosts();
  if (backend === 'system') await right.startAvahi();
  const b = await start(right, 'b', { backend });
  const publisher = background(left, 'avahi-publish', '-s', 'Edge Router 1', '_dtn-bundle._tcp', '4999', 'txtvers=1');
  const found = () => [...b.current.values()].find(({ host }) => host === '10.77.1.1');
  await eventually('the router is found', found);
  expect(found()).toEqual({ key: expect.any(String), host: '10.77.1.1', ports: { tcpcl: 4999 } });
  publisher.child.kill();
  await eventually('the router is gone', () => b.current.size === 0);
});

it('carries on by itself when Avahi dies, or when forced waits for it to return', async () => {
  const { left, right, avahi } = await twoHosts();
  const [auto, forced] = [await start(left, 'auto'), await start(left, 'forced', { backend: 'system' })];
  avahi.child.kill();
  await Promise.all([auto.says(/^embedded back end \(the daemon failed/), forced.says(/not advertising/)]);
  const b = await start(right, 'b');
  await Promise.all([b.sees('auto', '10.77.1.1'), auto.sees('b', '10.77.1.2'), forced.sees('b', '10.77.1.2')]);
  await left.startAvahi();
  await Promise.all([forced.says(/^system back end, on/), b.sees('forced', '10.77.1.1')]);
});

it('has Avahi advertise only on the interfaces of the filter, late ones too', async () => {
  const { left, right } = await twoHosts();
  await start(left, 'a', { backend: 'system', interfaces: ['net2'] });
  await start(left, 'all', { backend: 'system' });
  const b = await start(right, 'b');
  connect(left.space, right.space, 2);
  await Promise.all([b.sees('a', '10.77.2.1'), b.sees('all', '10.77.1.1')]);
  expect(b.hostsOf('a')).not.toContain('10.77.1.1');
});
