import { defineConfig } from 'vitest/config';

const withProcesses = { globalSetup: ['test/support/build.ts'], testTimeout: 180_000, hookTimeout: 120_000 };

export default defineConfig({
  test: {
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 60_000 } },
      { test: { name: 'process', include: ['test/process/**/*.test.ts'], ...withProcesses } },
      { test: { name: 'system', include: ['test/system/**/*.test.ts'], fileParallelism: false, ...withProcesses } },
      { test: { name: 'interop', include: ['test/interop/**/*.test.ts'], fileParallelism: false, ...withProcesses } },
    ],
  },
});
