// Preloaded into a node to give it a wrong wall clock. SIGUSR2 steps the clock by TEST_CLOCK_STEP.
const realNow = Date.now;
let offset = Number(process.env.TEST_CLOCK_OFFSET ?? 0);
Date.now = () => realNow() + offset;
process.on('SIGUSR2', () => {
  offset += Number(process.env.TEST_CLOCK_STEP);
  process.stderr.write('the clock has stepped\n');
});
