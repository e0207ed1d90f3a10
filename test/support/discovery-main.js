// Runs one discovery source and prints its events as JSON lines, or runs the contract on it.
// Arguments: `beacon` or `mdns`, the options as JSON, and a node id or `contract`.
const [kind, json, nodeId] = process.argv.slice(2);
const load = (path) => import(`${process.env.TEST_DIST}/${path}.js`);
const { BeaconDiscovery, MdnsDiscovery } = await load(`discovery/${kind}/discovery`);
const create = () => new (BeaconDiscovery ?? MdnsDiscovery)(JSON.parse(json));
const say = (value) => console.log(JSON.stringify(value));

if (nodeId === 'contract') {
  const { discoveryContract } = await load('contracts/discovery');
  for (const { name, run } of discoveryContract) {
    await run({ create, live: true, settleTime: kind === 'mdns' ? 2500 : 500 });
    say(name);
  }
} else {
  const { systemClock } = await load('common/clock');
  const { silentLogger } = await load('common/log');
  const source = create();
  await source.start({
    nodeId,
    ports: { prophet: 4557, tcpcl: 4556, quiccl: 4560 },
    clock: systemClock,
    log: { ...silentLogger, warn: (warning, fields) => say({ warning, ...fields }) },
    newNeighbor: (sighting) => say({ appeared: sighting }),
    neighborGone: (sighting) => say({ gone: sighting }),
  });
  let status;
  const timer = setInterval(() => {
    if (status === source.describe()) return;
    status = source.describe();
    say({ status });
  }, 50);
  // No call to exit: the process ends only if `stop` leaves nothing behind.
  process.once('SIGTERM', () => source.stop().then(() => clearInterval(timer)));
}
