import { describe, expect, it } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { discoveryContract } from '../../src/contracts/discovery.js';
import { background, runContract, silence, startSource } from '../support/discovery.js';
import { connect, namespace } from '../support/netns.js';

// No namespace here has a default route or a multicast route.
describe.each([
  ['beacon', { interval: 500 }, 3003],
  ['mdns', { interval: 1000, backend: 'embedded' }, 5353],
])('%s', (kind, defaults, port) => {
  const start = (space, name, options = {}) => startSource(space, kind, name, { ...defaults, ...options });

  it('passes the contract on one host that has only lo', async () => {
    expect(await runContract(namespace(), kind, defaults)).toEqual(discoveryContract.map(({ name }) => name));
  });

  it('follows an interface that is added, dropped, raised, made anew and renumbered', async () => {
    const [left, right] = [namespace(), namespace()];
    left.ip('link set lo down');
    const [a, b] = [await start(left, 'a'), await start(right, 'b')];
    const meet = (subnet) => Promise.all([a.sees('b', `${subnet}.2`), b.sees('a', `${subnet}.1`)]);
    const part = () => Promise.all([a.loses('b'), b.loses('a')]);
    expect(a.status).toContain('waiting for an interface');
    const link = connect(left, right, 1);
    await meet('10.77.1');
    left.ip('link set net1 down');
    await part();
    link.up();
    await meet('10.77.1');
    link.remove();
    await part();
    connect(left, right, 1);
    await meet('10.77.1');
    for (const [i, space] of [left, right].entries()) {
      space.ip('-4 addr flush dev net1');
      space.ip(`addr add 10.78.0.${i + 1}/24 dev net1`);
    }
    await meet('10.78.0');
    expect(a.hostsOf('b')).not.toContain('10.77.1.2');
    a.child.kill('SIGTERM');
    expect(await a.exited).toEqual([0, null]);
  });

  it('hears again on an interface that was made anew, just the same, while it was not looking', async () => {
    const [left, right] = [namespace(), namespace()];
    left.run('sysctl', '-w', 'net.ipv6.conf.default.disable_ipv6=1');
    const join = () => {
      const link = connect(left, right, 1);
      left.ip('link set net1 address 02:00:00:00:00:01');
      return link;
    };
    const link = join();
    const a = await start(left, 'a');
    await a.says(/net1/);
    a.child.kill('SIGSTOP');
    link.remove();
    join();
    await eventually('the link is up', () => left.ip('link show net1').includes('state UP'));
    a.child.kill('SIGCONT');
    await start(right, 'b');
    await a.sees('b', '10.77.1.2');
  });

  it('tells the same link-local address on two interfaces apart', async () => {
    const [hub, ...leaves] = [namespace(), namespace(), namespace()];
    for (const space of [hub, ...leaves]) space.run('sysctl', '-w', 'net.ipv6.conf.default.addr_gen_mode=1');
    const a = await start(hub, 'a');
    for (const [i, leaf] of leaves.entries()) {
      connect(hub, leaf, i);
      for (const [n, space] of [hub, leaf].entries()) {
        space.ip(`-4 addr flush dev net${i}`);
        space.ip(`addr add fe80::${n + 1}/64 dev net${i}`);
      }
      await (await start(leaf, 'b')).sees('a', `fe80::1%net${i}`);
    }
    await Promise.all([a.sees('b', 'fe80::2%net0'), a.sees('b', 'fe80::2%net1')]);
    expect(a.current.size).toBe(2);
  });

  it('neither sends nor listens on an interface that is filtered out', async () => {
    const [hub, wanted, unwanted] = [namespace(), namespace(), namespace()];
    connect(hub, wanted, 1);
    connect(hub, unwanted, 2);
    // `all` makes the host a member of the group on both interfaces.
    const [a, all] = [await start(hub, 'a', { interfaces: ['net*', '!net2'] }), await start(hub, 'all')];
    const [c] = [await start(unwanted, 'c'), await start(wanted, 'b')];
    await Promise.all([a.sees('b', '10.77.1.2'), all.sees('c', '10.77.2.2'), c.sees('all', '10.77.2.1')]);
    await eventually('IPv6 works too', () => all.hostsOf('c').length === 2 && c.hostsOf('all').length === 2);
    expect([a.hostsOf('c'), c.hostsOf('a')]).toEqual([[], []]);
    expect(a.status).toMatch(/on net1$/);
  });

  it('works on more interfaces than one socket may join', async () => {
    const [left, right] = [namespace(), namespace()];
    const links = Array.from({ length: 24 }, (_, i) => connect(left, right, i));
    const [a] = [await start(left, 'a'), await start(right, 'b')];
    for (const { addresses } of links) await a.sees('b', addresses[1]);
    expect(a.warnings).toEqual([]);
  });

  it('notices a silent loss, and the return', async () => {
    const [left, right] = [namespace(), namespace()];
    connect(left, right, 1);
    const [a] = [await start(left, 'a'), await start(right, 'b')];
    await a.sees('b', '10.77.1.2');
    const undo = silence(right);
    await a.loses('b');
    undo();
    await a.sees('b', '10.77.1.2');
  });

  it('says that its port is busy, and takes it when it is free', async () => {
    const [left, right] = [namespace(), namespace()];
    connect(left, right, 1);
    const holder = background(left, process.execPath, '-e', `dgram.createSocket('udp4').bind(${port})`);
    await eventually('the port is held', () => left.run('ss', '-uln').includes(`:${port}`));
    const [a, b] = [await start(left, 'a'), await start(right, 'b')];
    expect(a.status).toContain(`cannot listen on UDP port ${port}: another program holds it`);
    if (kind === 'beacon') await b.sees('a', '10.77.1.1');
    holder.child.kill();
    await a.says(/net1$/);
    await Promise.all([a.sees('b', '10.77.1.2'), b.sees('a', '10.77.1.1')]);
    expect(a.warnings).toHaveLength(1);
  });
});
