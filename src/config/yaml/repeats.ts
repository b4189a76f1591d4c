import type { Problem } from '../../base/errors.js';
import { counted, listed } from '../../base/wording.js';

const PLACES_NAMED = 8;

/** Of problems with the same message only the first stays, and it says where the others are. */
export function withoutRepeats<P extends Problem>(problems: readonly P[]): P[] {
  const alike = new Map<string, P[]>();
  for (const problem of problems) {
    const earlier = alike.get(problem.message);
    if (earlier) earlier.push(problem);
    else alike.set(problem.message, [problem]);
  }
  return [...alike.values()].map(([first, ...others]) =>
    others.length === 0 ? first : { ...first, message: `${first.message} (also ${placesOf(others)})` },
  );
}

function placesOf(problems: readonly Problem[]): string {
  const places = [...new Set(problems.map(({ location }) => String(location?.line ?? location?.path)))];
  const named = places.slice(0, PLACES_NAMED);
  if (places.length > named.length) named.push(counted(places.length - named.length, 'other'));
  const preposition = problems[0].location?.line === undefined ? 'at' : `on line${places.length > 1 ? 's' : ''}`;
  return `${preposition} ${listed(named, 'and')}`;
}
