import { LIMITS } from '../base/limits.js';
import { choiceOf, numberWhere, wholeNumber } from '../options/kinds.js';
import { inGroup, type Kind, option, refuseValue } from '../options/option.js';
import { START_TIME } from '../options/start-time.js';
import { A_JITTER, ARRIVALS, parseJitter } from '../stateful/profile/timing.js';
import { SIDES } from '../traffic/filter/selection.js';

const JITTER: Kind<number> = {
  ...numberWhere('a number from 0 to 1, such as 0.2 for 20%', (value) => value >= 0 && value <= 1),
  parse: (text, { name }) => parseJitter(text) ?? refuseValue(name, text, A_JITTER),
};

export const TIMING_OPTIONS = inGroup('When flows start:', {
  startTime: option(
    '--start-time <time>',
    'the date of time 0 in captures: now, seconds since 1970, or ISO 8601',
    START_TIME,
  ),
  count: option('--count <n>', 'start exactly n flows, unless -d ends first', wholeNumber(1, LIMITS.count)),
  arrivals: option(
    '--arrivals <kind>',
    'ticks (the default), or poisson for random waits between starts',
    choiceOf(ARRIVALS),
  ),
  /** 0.2 for 20%. */
  jitter: option('--jitter <percent>', "scale each flow's gaps by a factor of its own, such as 20% up or down", JITTER),
});

export const SELECTION_OPTIONS = inGroup('Ports and threads:', {
  onlyPort: option('--only-port <n>', 'write only what leaves by this port', wholeNumber(0, 2 * LIMITS.threads - 1)),
  only: option('--only <side>', "client or server: write only that side's packets", choiceOf(SIDES)),
});
