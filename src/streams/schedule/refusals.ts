// Runs that cannot end. The forecast finds most of them, and a running core the rest.
import { fail } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { grouped } from '../../base/wording.js';
import type { Stream } from '../profile/profile.js';
import { describeStream } from '../profile/stream-diagnostics.js';

export function refuseEndless(stream: Stream, hasDuration: boolean): never {
  const why = hasDuration
    ? 'it repeats without taking time, and the run has no limit; give it a gap, or give -l'
    : 'it never ends, and the run has neither a limit nor a duration; give -l or -d';
  return fail('usage', `${describeStream(stream)}: ${why}`, stream.location);
}

export function refuseTooLate({ location }: Stream): never {
  const found = `the run goes on beyond the limit of ${grouped(LIMITS.seconds)} s`;
  return fail('limit', `${found}; raise the rates, shorten the gaps, or give -d`, { file: location.file });
}
