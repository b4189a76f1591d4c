// What the tests that hold verify to the simulated device share.
import fc from 'fast-check';

const COUNTS = ['sent', 'arrived', 'lost', 'duplicated', 'reordered', 'damaged'];
export const countsOf = (delivery) => Object.fromEntries(COUNTS.map((name) => [name, delivery[name]]));

export const maybe = (...values) => fc.constantFrom(undefined, ...values);

/** An `impair` stage with any mix of faults, and one of these delays or none. */
export const impairmentWith = (...delays) =>
  fc
    .tuple(
      maybe('loss 1%', 'loss 20%', 'loss gemodel 2% 30%'),
      maybe('duplicate 3%'),
      maybe('corrupt 3%'),
      maybe(...delays),
    )
    .map((words) => ({ impair: words.filter(Boolean).join(' ') || 'delay 1ms' }));
