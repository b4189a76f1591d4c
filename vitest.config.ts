import { defineConfig } from 'vitest/config';
import { COMPILED, compiledSource } from './test/support/compile.js';

/** These wait on real time or real interfaces. */
const SLOW = 'test/**/*.slow.test.ts';

const project = (name, files) => ({
  plugins: [compiledSource],
  test: {
    name,
    ...files,
    // The source has no globals, so a worker loads it once for all its test files.
    isolate: false,
    server: { deps: { external: [COMPILED] } },
    setupFiles: ['test/support/setup.ts'],
    // This only guards against hangs. No test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});

export default defineConfig({
  test: {
    maxWorkers: '100%',
    globalSetup: ['test/support/compile.ts'],
    projects: [
      project('quick', { include: ['test/**/*.test.ts'], exclude: [SLOW] }),
      project('slow', { include: [SLOW] }),
    ],
  },
});
