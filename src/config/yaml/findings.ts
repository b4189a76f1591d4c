import { BpSimError, describeProblem, type Location, type Notify, type Problem } from '../../base/errors.js';

/** Gathers what is wrong with a file, so that one run reports all of it. */
export class Findings {
  /** Settings that are accepted and do nothing. Only `check` mentions them. */
  readonly unused: Problem[] = [];
  /** For each key of this kind of file, the key that it belongs under. It explains one at the wrong depth. */
  homes: ReadonlyMap<string, string> = new Map();
  private readonly errors: Problem[] = [];
  /** An aliased value is read once for each use, and reported once. */
  private readonly seen: Set<string> = new Set();

  constructor(private readonly notify: Notify) {}

  /** Returns undefined, to stand for the value that could not be read. */
  error(location: Location, message: string): undefined {
    if (this.isNew({ location, message })) this.errors.push({ location, message });
    return undefined;
  }

  warn(location: Location, message: string): void {
    if (this.isNew({ location, message })) this.notify({ level: 'warning', location, message });
  }

  note(location: Location, message: string): void {
    if (this.isNew({ location, message })) this.notify({ level: 'note', location, message });
  }

  noEffect(location: Location, message: string): void {
    if (this.isNew({ location, message })) this.unused.push({ location, message });
  }

  /** Throws the errors in file order, or returns `value`, which is undefined only after an error. */
  settle<T>(value: T | undefined): T {
    if (this.errors.length === 0 && value !== undefined) return value;
    const line = (problem: Problem): number => problem.location?.line ?? 0;
    throw new BpSimError(
      'profile',
      this.errors.sort((a, b) => line(a) - line(b)),
    );
  }

  private isNew(problem: Problem): boolean {
    const text = describeProblem(problem);
    return this.seen.size < this.seen.add(text).size;
  }
}
