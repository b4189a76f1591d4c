import {
  BpSimError,
  describeProblem,
  type Location,
  type Notice,
  type Notify,
  type Problem,
} from '../../base/errors.js';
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

/** Another kind of file, to which a misplaced key may belong. */
export interface OtherFile {
  /** Completes "it belongs in …". */
  readonly name: string;
  readonly schema: Readonly<Record<string, unknown>>;
}

/** Gathers what is wrong with a file, so that one run reports all of it. */
export class Diagnostics {
  /** For each key of this kind of file, the key that it belongs under. It explains one at the wrong depth. */
  homes: ReadonlyMap<string, string> = new Map();
  private readonly errors: Problem[] = [];
  private readonly idle: Problem[] = [];
  /** Held until `settle`, when it is known which of them repeat. */
  private held: Notice[] | undefined = [];
  /** An aliased value is read once for each use, and reported once. */
  private readonly seen: Set<string> = new Set();

  constructor(
    private readonly notify: Notify,
    public otherFiles: readonly OtherFile[] = [],
  ) {}

  /** Settings that are accepted and do nothing. Only `check` mentions them. */
  get unused(): Problem[] {
    return withoutRepeats(this.idle);
  }

  /** Returns undefined, to stand for the value that could not be read. */
  error(location: Location, message: string): undefined {
    if (this.isNew({ location, message })) this.errors.push({ location, message });
    return undefined;
  }

  warn(location: Location, message: string): void {
    this.tell({ level: 'warning', location, message });
  }

  note(location: Location, message: string): void {
    this.tell({ level: 'note', location, message });
  }

  noEffect(location: Location, message: string): void {
    if (this.isNew({ location, message })) this.idle.push({ location, message });
  }

  /** Passes the notices on. Then throws the errors in file order, or returns `value`, which is undefined only after an error. */
  settle<T>(value: T | undefined): T {
    for (const notice of withoutRepeats(this.held ?? [])) this.notify(notice);
    this.held = undefined;
    if (this.errors.length === 0 && value !== undefined) return value;
    const line = (problem: Problem): number => problem.location?.line ?? 0;
    throw new BpSimError('profile', withoutRepeats(this.errors.sort((a, b) => line(a) - line(b))));
  }

  private tell(notice: Notice): void {
    if (!this.isNew(notice)) return;
    if (this.held) this.held.push(notice);
    else this.notify(notice);
  }

  private isNew(problem: Problem): boolean {
    const text = describeProblem(problem);
    return this.seen.size < this.seen.add(text).size;
  }
}
