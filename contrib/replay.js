#!/usr/bin/env node
// Runs one real node for each node of a contact trace, each in its own network namespace, and brings a link up between
// two of them for each contact. The nodes find each other by beacons. Needs root, iproute2 and Linux.
//
//   replay.js [TRACE] [--nodes N] [--duration 10m] [--lifetime TIME] [--messages N] [--buffer SIZE]
//             [--rate SIZE] [--sizes LEAST-MOST] [--json]
//
// TRACE is as for `prophet sim`. --nodes keeps the busiest N, and --duration squeezes the trace into that time.
// --rate limits each direction of a link to that many bytes a second.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';

const dist = process.env.PROPHET_DIST ?? fileURLToPath(new URL('../dist', import.meta.url));
const load = (path) => import(pathToFileURL(join(dist, path)));
const { formatSize, parseDuration, parseSize } = await load('common/units.js');
const { Client } = await load('control/client.js');
const { profile } = await load('routing/policies/profiles.js');
const { communityTrace } = await load('sim/community.js');
const { completeScenario, readTrace } = await load('sim/load.js');
const { metricsOf } = await load('sim/metrics.js');
const { simulate } = await load('sim/simulate.js');
const { assemble } = await load('sim/trace/assemble.js');

/** Squeezing leaves every contact long enough for a real link to come up and be found. */
const SHORTEST_CONTACT = 1500;
/** A veth link carries whatever the nodes can give it. */
const LINK_BYTES_PER_SECOND = 50e6;
/** A node notices a new interface, and answers a beacon on it, in about this time. */
const REALISM = { setup: 150, headers: true, fragments: true };

function cutDown(trace, count = trace.nodes.length, duration = trace.duration) {
  const busyness = trace.nodes.map((_, node) => trace.contacts.filter(({ a, b }) => a === node || b === node).length);
  const kept = new Set([...busyness.keys()].sort((x, y) => busyness[y] - busyness[x]).slice(0, count));
  const scale = (time) => Math.round((time * duration) / trace.duration);
  const contacts = trace.contacts
    .filter(({ a, b }) => kept.has(a) && kept.has(b))
    .map(({ a, b, start, end }) => ({
      a: `${a}`,
      b: `${b}`,
      start: scale(start),
      end: Math.max(scale(end), scale(start) + SHORTEST_CONTACT),
    }));
  const messages = trace.messages
    .filter(({ from, to }) => kept.has(from) && kept.has(to))
    .map(({ at, from, to, size }) => ({ at: scale(at), from: `${from}`, to: `${to}`, size }));
  const lifetime = trace.lifetime && scale(trace.lifetime);
  return { ...trace, ...assemble(trace.name, { origin: trace.origin, contacts, messages }), lifetime };
}

const ip = (line) => execFileSync('ip', line.split(' '));

class Node {
  constructor(index, folder) {
    Object.assign(this, {
      space: `replay-${process.pid}-${index}`,
      id: `dtn://n${index}/`,
      dir: join(folder, `${index}`),
    });
    this.client = new Client(this.dir);
    ip(`netns add ${this.space}`);
  }

  async start({ lifetime, bufferBytes }) {
    const flags = `--node-id ${this.id} --discovery beacon --lifetime ${lifetime}ms --store-limit ${bufferBytes} --log-level error`;
    const command = [
      process.execPath,
      join(dist, 'cli/prophet.cjs'),
      'run',
      '--data-dir',
      this.dir,
      ...flags.split(' '),
    ];
    this.child = spawn('ip', ['netns', 'exec', this.space, ...command], { stdio: ['ignore', 'ignore', 'inherit'] });
    while (!(await this.client.json('GET /v1/status').catch(() => false))) {
      if (this.child.exitCode !== null) throw new Error(`${this.id} did not start`);
      await sleep(50);
    }
  }

  async collect(arrived) {
    const client = new Client(this.dir);
    for (;;) {
      const response = await client.open('POST /v1/receive', { endpoint: this.id });
      await buffer(response);
      const id = response.headers['prophet-bundle-id'];
      await client.json('POST /v1/confirm', { id });
      arrived.push(id);
    }
  }

  usage() {
    const rss = 1024 * /VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${this.child.pid}/status`, 'utf8'))[1];
    return { rss, descriptors: readdirSync(`/proc/${this.child.pid}/fd`).length };
  }

  async stop() {
    this.client.close();
    if (this.child?.exitCode === null && this.child.kill()) await once(this.child, 'exit');
    ip(`netns del ${this.space}`);
  }
}

/** Each pair has a /30 of its own. A contact that ends does so in silence, as when a radio goes out of range. */
function timetable({ contacts, messages, linkBytesPerSecond: rate }, nodes) {
  const pairs = new Map();
  const setLink = (a, b, state) => {
    if (!pairs.has(`${a} ${b}`)) {
      const n = 4 * pairs.set(`${a} ${b}`, true).size;
      ip(`link add to${b} netns ${nodes[a].space} type veth peer name to${a} netns ${nodes[b].space}`);
      for (const [node, other, host] of [
        [a, b, 1],
        [b, a, 2],
      ]) {
        ip(`-n ${nodes[node].space} addr add 10.${n >> 16}.${(n >> 8) & 255}.${(n & 255) + host}/30 dev to${other}`);
        const limit = `qdisc add dev to${other} root tbf rate ${8 * rate}bit burst 4000 latency 100ms`;
        if (rate < LINK_BYTES_PER_SECOND) ip(`netns exec ${nodes[node].space} tc ${limit}`);
      }
    }
    for (const [node, other] of [
      [a, b],
      [b, a],
    ])
      ip(`-n ${nodes[node].space} link set to${other} ${state}`);
  };
  const send = ({ from, to, size }) =>
    nodes[from].client.json(
      'POST /v1/bundles',
      { destination: nodes[to].id },
      { body: Readable.from([Buffer.alloc(size)]), length: size },
    );
  return [
    ...contacts.flatMap(({ a, b, start, end }) => [
      [start, () => setLink(a, b, 'up')],
      [end, () => setLink(a, b, 'down')],
    ]),
    ...messages.map((message) => [message.at, () => void send(message).catch((error) => console.error(error.message))]),
  ].sort(([x], [y]) => x - y);
}

function usageOf(nodes) {
  const all = nodes.map((node) => node.usage());
  const most = (name) => Math.max(...all.map((usage) => usage[name]));
  return {
    meanRss: Math.round(all.reduce((sum, { rss }) => sum + rss, 0) / all.length),
    maxRss: most('rss'),
    maxDescriptors: most('descriptors'),
  };
}

async function replay(scenario, signal) {
  const folder = mkdtempSync(join(tmpdir(), 'prophet-replay-'));
  const [nodes, arrived] = [[], []];
  try {
    for (const index of scenario.nodes.keys()) nodes.push(new Node(index, folder));
    for (const node of nodes) await node.start(scenario);
    // This ends with an error when the node stops. A node that has died shows when its memory is read.
    for (const node of nodes) node.collect(arrived).catch(() => {});
    const [atStart, started] = [usageOf(nodes), performance.now()];
    for (const [at, action] of timetable(scenario, nodes)) {
      await sleep(Math.max(0, started + at - performance.now()), undefined, { signal });
      action();
    }
    // Until the last contacts have timed out, their sockets are still open.
    while (
      (await Promise.all(nodes.map(({ client }) => client.json('GET /v1/status')))).some(
        ({ neighbors }) => neighbors.length,
      )
    )
      await sleep(500);
    const delivered = new Set(arrived).size;
    return {
      created: scenario.messages.length,
      delivered,
      deliveredTwice: arrived.length - delivered,
      atStart,
      atEnd: usageOf(nodes),
    };
  } finally {
    await Promise.all(nodes.map((node) => node.stop()));
    rmSync(folder, { recursive: true, force: true });
  }
}

const names = ['nodes', 'duration', 'lifetime', 'messages', 'buffer', 'rate', 'sizes'];
const options = { ...Object.fromEntries(names.map((name) => [name, { type: 'string' }])), json: { type: 'boolean' } };
const { values, positionals } = parseArgs({ options, allowPositionals: true });
const given = (name, parse) => (values[name] === undefined ? undefined : parse(values[name]));
const trace = cutDown(
  positionals[0] ? readTrace(positionals[0]) : communityTrace(1),
  given('nodes', Number),
  given('duration', parseDuration),
);
const scenario = completeScenario(trace, {
  seed: 1,
  lifetime: given('lifetime', parseDuration),
  messages: given('messages', Number),
  bufferBytes: given('buffer', parseSize),
  sizes: given('sizes', (text) => text.split('-').map(parseSize)),
  linkBytesPerSecond: given('rate', parseSize) ?? LINK_BYTES_PER_SECOND,
});
console.error(
  `${scenario.nodes.length} nodes, ${scenario.contacts.length} contacts, ${Math.round(scenario.duration / 1000)} s`,
);

const stop = new AbortController();
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
const setup = { ...profile('default', scenario.lifetime), seed: 1, parallel: true };
const [simulated, realistic] = [{}, REALISM].map((realism) => metricsOf(simulate(scenario, { ...setup, ...realism })));
const result = { ...(await replay(scenario, stop.signal)), simulated, realistic };
if (values.json) {
  console.log(JSON.stringify(result));
} else {
  const share = ({ delivered, created }) => `${delivered} of ${created} (${(delivered / created).toFixed(3)})`;
  console.log(
    `Delivered ${share(result)}, ${result.deliveredTwice} twice. The simulator delivers ${share(simulated)}, and with headers, fragments and set-up ${share(realistic)}.`,
  );
  for (const [when, { meanRss, maxRss, maxDescriptors }] of [
    ['start', result.atStart],
    ['end', result.atEnd],
  ]) {
    console.log(
      `At the ${when}: RSS ${formatSize(meanRss)} on average and ${formatSize(maxRss)} at most; at most ${maxDescriptors} descriptors.`,
    );
  }
}
