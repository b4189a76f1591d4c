import { defineConfig } from 'vitest/config';
import { COMPILED, compiledSource } from './test/support/compile.js';

/** These wait on real time, a second Vitest or real interfaces. */
const SLOW = 'test/**/*.slow.test.ts';

const project = (name, own) => ({
  plugins: [compiledSource],
  test: {
    name,
    ...own,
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
      // Only a failure that test/support/namespaces.ts puts down to a busy machine is tried again.
      project('slow', { include: [SLOW], retry: { count: 4, delay: 2000, condition: /^The sender was late/ } }),
    ],
  },
});
