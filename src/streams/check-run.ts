// What can be wrong with a stream only in a given run.
import { grouped } from '../base/wording.js';
import type { Diagnostics } from '../config/yaml/diagnostics.js';
import { checkInitValue } from './profile/check-variables.js';
import type { Size } from './profile/instructions.js';
import type { Stream } from './profile/profile.js';
import { sharedLimit } from './program/variable.js';
import { splitCount } from './schedule/copies.js';

const LARGEST_SPLIT_CACHE = 10_000;
/** Of a copy's `flow_var_rand_limit`, by its size. */
const LARGEST_LIMIT: Readonly<Record<Size, number>> = { 1: 2 ** 8 - 1, 2: 2 ** 16 - 1, 4: 2 ** 24 - 1, 8: 2 ** 32 - 1 };

/** Of all `cores`, `members` take part. */
export function checkStreamInRun(stream: Stream, cores: number, members: number, diagnostics: Diagnostics): void {
  const { coreId, cache, program, at } = stream;
  const count = splitCount(stream, members);
  if (coreId !== undefined && coreId >= members)
    diagnostics.error(
      at('core_id'),
      `core_id: found ${coreId}, and the cores that take part end at ${members - 1}; raise -c`,
    );
  if (cache > LARGEST_SPLIT_CACHE && count > 1 && program.length > 0) {
    const expected = `at most ${grouped(LARGEST_SPLIT_CACHE)} in a stream that is split to cores`;
    diagnostics.error(at('cache'), `cache: found ${grouped(cache)}, expected ${expected}`);
  }
  for (const each of program) {
    if (each.type === 'flow_var') checkInitValue(each, diagnostics);
    if (each.type === 'tuple_flow_var' && each.limit > 0 && each.limit < cores)
      diagnostics.error(
        each.at('limit_flows'),
        `limit_flows: found ${each.limit}, expected 0, or ${cores} or more for that many cores`,
      );
    if (each.type !== 'flow_var_rand_limit') continue;
    const limit = sharedLimit(each.limit, { index: 0, count: each.splits ? count : 1 });
    if (limit > LARGEST_LIMIT[each.size]) {
      const expected = `at most ${grouped(LARGEST_LIMIT[each.size])} for size ${each.size}`;
      diagnostics.error(each.at('limit'), `limit: found ${grouped(limit)} for one core, expected ${expected}`);
    }
  }
}
