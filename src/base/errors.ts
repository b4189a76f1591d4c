/** Keeps a run's notices, and passes each on once. A file that serves several templates would repeat its own. */
export class NoticeLog {
  readonly notices: Notice[] = [];
  private readonly seen: Set<string> = new Set();

  constructor(private readonly onNotice: Notify | undefined) {}

  readonly notify: Notify = (notice: Notice): void => {
    const text = describeProblem(notice);
    if (this.seen.has(text)) return;
    this.seen.add(text);
    this.notices.push(notice);
    this.onNotice?.(notice);
  };
}

/** Where a problem lies: a line of a text file, a key of an object, or a packet of a capture. */
export interface Location {
  readonly file: string;
  /** From 1. */
  readonly line?: number;
  /** From 1. */
  readonly column?: number;
  /** The way to a value in a profile given as an object, such as `cap_info[0].cps`. */
  readonly path?: string;
  /** From 1, as Wireshark counts. */
  readonly packet?: number;
  /** Bytes from the start of the file, once unpacked. */
  readonly offset?: number;
}

export interface Problem {
  readonly message: string;
  readonly location?: Location | undefined;
}

/** Something the user should know that does not stop the run. */
export interface Notice extends Problem {
  readonly level: 'warning' | 'note';
}

export type Notify = (notice: Notice) => void;

export type ErrorCode = 'usage' | 'profile' | 'capture' | 'template' | 'limit' | 'ports' | 'output';

/** Every fault in the user's input or environment. Any other exception is a bug in bp-sim. */
export class BpSimError extends Error {
  override readonly name: string = 'BpSimError';
  readonly code: ErrorCode;
  /** All that was found, never empty. */
  readonly problems: readonly Problem[];
  /** The first problem's location. */
  readonly location: Location | undefined;

  constructor(code: ErrorCode, problems: readonly Problem[]) {
    super(problems.map(describeProblem).join('\n'));
    this.code = code;
    this.problems = problems;
    this.location = problems[0].location;
  }
}

export function fail(code: ErrorCode, message: string, location?: Location): never {
  throw new BpSimError(code, [{ message, location }]);
}

export function describeLocation({ file, line, column, path, packet, offset }: Location): string {
  if (line !== undefined) return `${file}:${line}:${column ?? 1}`;
  const within = [path, packet && `packet ${packet}`, offset !== undefined && `byte ${offset}`].filter(Boolean);
  return within.length > 0 ? `${file}: ${within.join(', ')}` : file;
}

export function describeProblem({ message, location }: Problem): string {
  return location ? `${describeLocation(location)}: ${message}` : message;
}

const SYSTEM_CAUSES: Readonly<Record<string, string>> = {
  ENOENT: 'no such file or folder; check the path',
  ENOTDIR: 'part of the path is not a folder; check the path',
  EISDIR: 'it is a folder; name a file',
  EACCES: 'permission denied; check its owner and mode',
  EPERM: 'the operation is not permitted; check its owner and mode',
  EROFS: 'the file system is read-only; choose another folder',
  ENOSPC: 'the disk is full; free some space or shorten the run with -d',
  EDQUOT: 'the disk quota is used up; free some space or shorten the run with -d',
  EFBIG: 'the file is larger than this system allows; shorten the run with -d',
  ELOOP: 'its symbolic links go round in a circle; check them',
  ENAMETOOLONG: 'the name is too long; shorten it',
};

export function systemCode(error: unknown): string | undefined {
  return error instanceof Error ? (error as NodeJS.ErrnoException).code : undefined;
}

/** Rethrows a failed system call as one of our errors, and anything else as it is. */
export function failOnFile(code: ErrorCode, action: string, file: string, error: unknown): never {
  const cause = systemCode(error);
  if (error instanceof BpSimError || typeof cause !== 'string' || cause === 'ABORT_ERR') throw error;
  return fail(code, `cannot ${action}: ${SYSTEM_CAUSES[cause] ?? (error as Error).message}`, { file });
}
