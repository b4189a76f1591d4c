import fc from 'fast-check';
import '../../src/vitest.js';

fc.configureGlobal({ seed: 20_260_101, numRuns: 40 });
