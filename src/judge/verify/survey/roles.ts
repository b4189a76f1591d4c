// A capture of an interface holds what left by it as well as what came in, unless it was told otherwise.
import { CLOCK_SLACK } from '../match/timing.js';
import { DEFAULT_MAX_DELAY } from '../options.js';
import { groupedBy, type Path, usualDelay } from './paths.js';
import type { Sample } from './samples.js';

/** The paths on which the received capture merely saw the sent packets leave. */
export function findEchoes(paths: readonly Path[]): Path[] {
  // A router gives new MAC addresses to all that it passes.
  const isRouter = paths.some((path) => path.hops > 0 && !path.keepsMacs);
  const bySender = groupedBy(paths, ({ sentStation }) => sentStation);
  const goesOnIn = (path: Path, other: Path): boolean =>
    (other.hops > 0 || (other.isExact && usualDelay(other) > usualDelay(path))) && overlaps(path.sent, other.sent);
  return paths.filter(
    (path) =>
      path.isExact &&
      path.hops === 0 &&
      ((isRouter && path.keepsMacs) || bySender.get(path.sentStation)?.some((other) => goesOnIn(path, other))),
  );
}

/** The paths whose packets went the other way: the received capture saw them leave, and the sent one saw them arrive. */
export function findReversed(paths: readonly Path[]): Path[] {
  const isReverseOf = (path: Path, other: Path): boolean => {
    if (other.file !== path.file || other.station === path.station || other.sentStation === path.sentStation)
      return false;
    const [delay, otherDelay] = [usualDelay(path), usualDelay(other)];
    if (path.hops !== 0 || other.hops !== 0) return path.hops < 0 && other.hops > 0 && delay < otherDelay;
    return delay < -CLOCK_SLACK && otherDelay >= 0 && otherDelay - delay < DEFAULT_MAX_DELAY;
  };
  const busiest = paths.toSorted((a, b) => b.sent.size - a.sent.size).slice(0, 16);
  return paths.filter((path) => busiest.some((other) => isReverseOf(path, other)));
}

/** The stations of the sent capture that are the router itself, whose packets it saw on their way out. */
export function findRouterStations(paths: readonly Path[], sent: readonly Sample[]): Set<number> {
  const routed = paths.filter((path) => path.hops > 0 && path.station !== path.sentStation);
  const stations = new Set(routed.map(({ station }) => station));
  for (const { sentStation } of routed) stations.delete(sentStation);
  return new Set(sent.map(({ station }) => station).filter((station) => stations.has(station)));
}

function overlaps(first: ReadonlySet<Sample>, second: ReadonlySet<Sample>): boolean {
  const [smaller, larger] = first.size < second.size ? [first, second] : [second, first];
  return 2 * [...smaller].filter((sample) => larger.has(sample)).length > smaller.size;
}
