import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    maxWorkers: '100%',
    setupFiles: ['test/support/setup.ts'],
    // Only a guard against hangs. No test measures speed.
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
