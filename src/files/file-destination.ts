import {
  accessSync,
  close,
  closeSync,
  constants,
  fchmodSync,
  lstatSync,
  open,
  openSync,
  readlinkSync,
  readSync,
  realpathSync,
  renameSync,
  rmSync,
  type Stats,
  statSync,
  write,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { fail, failOnFile, systemCode } from '../base/errors.js';
import { MIB } from '../base/limits.js';
import { type Destination, failOnWrite } from './destination.js';

/** A rename cannot replace a mount point, nor another user's file in a folder such as /tmp. */
const NOT_BY_RENAME: readonly unknown[] = ['EBUSY', 'EXDEV', 'EPERM'];

/** By a rename where that is possible, and else by a copy. After a failure `from` is still there. */
function moveIntoPlace(from: string, to: string): void {
  try {
    renameSync(from, to);
  } catch (error) {
    if (!NOT_BY_RENAME.includes(systemCode(error))) throw error;
    copyContent(from, to);
    rmSync(from);
  }
}

/** Unlike copyFileSync, this needs no right to change the target's mode, and never removes the target. */
function copyContent(from: string, to: string): void {
  const descriptors: number[] = [];
  try {
    descriptors.push(openSync(from, 'r'));
    descriptors.push(openSync(to, 'w'));
    const [source, target] = descriptors;
    const chunk = new Uint8Array(MIB);
    for (let length = readSync(source, chunk); length > 0; length = readSync(source, chunk))
      writeFileSync(target, chunk.subarray(0, length));
  } finally {
    for (const descriptor of descriptors) closeSync(descriptor);
  }
}

/** Leaves room for the temporary name's additions within the usual 255 bytes. */
const LONGEST_STEM = 48;
const MOST_LINKS = 40;

/** What writing to a path would touch. */
export interface FileTarget {
  readonly name: string;
  /** With symbolic links followed, so that the link stays and its file is replaced. */
  readonly path: string;
  readonly existing: Stats | undefined;
  /** A pipe, a device or an open descriptor, which is written as it is. */
  readonly isDirect: boolean;
}

export function inspectTarget(name: string): FileTarget {
  try {
    const existing = statSync(name, { throwIfNoEntry: false });
    if (existing?.isDirectory() || /[\\/]$/.test(name))
      fail('output', 'cannot write: it is a folder; name a file', { file: name });
    const isDirect = existing !== undefined && (!existing.isFile() || /^\/(?:dev\/(?:fd\/|std)|proc\/)/.test(name));
    if (existing) accessSync(name, constants.W_OK);
    return { name, path: isDirect ? name : followLinks(name), existing, isDirect };
  } catch (error) {
    return failOnFile('output', 'write', name, error);
  }
}

/** A file grows beside its target, so the folder must be writable even when the file is. */
export function requireWritableFolder({ name, path }: FileTarget): void {
  try {
    accessSync(dirname(path), constants.W_OK);
  } catch (error) {
    const cause = systemCode(error) === 'EROFS' ? 'is on a read-only file system' : 'is not writable';
    const fix = 'choose another folder, or give "-" as the name and redirect stdout';
    fail(
      'output',
      `cannot write: the folder ${dirname(path)} ${cause}, and the file is first made there under another name; ${fix}`,
      { file: name },
    );
  }
}

/** Unlike realpath, this also follows a link to a file that does not exist yet. */
function followLinks(name: string): string {
  let path = name;
  for (let links = 0; links < MOST_LINKS; links++) {
    path = join(realpathSync.native(dirname(path)), basename(path));
    if (!lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink()) break;
    path = resolve(dirname(path), readlinkSync(path));
  }
  return path;
}

export function temporaryNameBeside(path: string): string {
  const unique = `${process.pid}-${Math.random().toString(36).slice(2, 8)}`;
  return join(dirname(path), `.${basename(path).slice(0, LONGEST_STEM)}.${unique}.part`);
}

/** Writes beside the target and renames at the end, so that the target is always either as it was or whole. */
export class FileDestination implements Destination {
  private isOpen = true;
  private writing: Promise<unknown> = Promise.resolve();

  private constructor(
    private readonly target: FileTarget,
    private readonly descriptor: number,
    private temporary: string | undefined,
  ) {}

  /** For a regular file. It does not wait, so its caller can register it before any signal is handled. */
  static beside(target: FileTarget): FileDestination {
    const temporary = temporaryNameBeside(target.path);
    let destination: FileDestination;
    try {
      destination = new FileDestination(target, openSync(temporary, 'wx'), temporary);
    } catch (error) {
      requireWritableFolder(target);
      return failOnFile('output', 'write', target.name, error);
    }
    try {
      if (target.existing) fchmodSync(destination.descriptor, target.existing.mode & 0o777);
    } catch {
      // Some file systems have no modes to keep.
    }
    return destination;
  }

  /** For a pipe or device. Opening a pipe waits for its reader. */
  static async direct(target: FileTarget): Promise<FileDestination> {
    const descriptor = await promisify(open)(target.path, 'a').catch((error) => failOnWrite(target.name, error));
    return new FileDestination(target, descriptor, undefined);
  }

  async write(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length && this.isOpen; ) {
      const writing = this.writeSome(bytes, done);
      this.writing = writing;
      done += await writing.catch((error) => failOnWrite(this.target.name, error));
    }
  }

  async close(): Promise<void> {
    if (!this.isOpen) return;
    this.isOpen = false;
    // The descriptor's number must not be reused while a write still names it.
    await this.writing.catch(() => {});
    await promisify(close)(this.descriptor).catch((error) => failOnWrite(this.target.name, error));
  }

  commit(): void {
    const { temporary, target } = this;
    if (!temporary) return;
    // From here on the result is whole, so no failure may remove it.
    this.temporary = undefined;
    try {
      moveIntoPlace(temporary, target.path);
    } catch (error) {
      failOnFile('output', `replace it with the result, which is kept as ${temporary}`, target.name, error);
    }
  }

  discard(): void {
    if (this.temporary) rmSync(this.temporary, { force: true });
    this.temporary = undefined;
    this.close().catch(() => {});
  }

  private writeSome(bytes: Uint8Array, from: number): Promise<number> {
    return new Promise((resolve, reject) => {
      write(this.descriptor, bytes, from, bytes.length - from, null, (error, written) =>
        error ? reject(error) : resolve(written),
      );
    });
  }
}
