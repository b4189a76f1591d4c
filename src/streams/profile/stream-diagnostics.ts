import type { Location } from '../../base/errors.js';
import { quoted } from '../../base/wording.js';
import { Diagnostics } from '../../config/yaml/diagnostics.js';
import type { Stream } from './profile.js';

/** One mistake in a generated file recurs in thousands of streams. */
const MOST_ERRORS = 50;

/** For messages: by name, or else by id. */
export function describeStream({ name, id }: Pick<Stream, 'name' | 'id'>): string {
  return `stream ${name === undefined ? id : quoted(name)}`;
}

/** Diagnostics that name the stream which is being read or checked. */
export class StreamDiagnostics extends Diagnostics {
  errorCount = 0;
  private prefix = '';
  private readonly remarks: Set<string> = new Set();

  /** What follows is about this stream, or about none. */
  about(stream?: Pick<Stream, 'name' | 'id'>): this {
    this.prefix = stream ? `${describeStream(stream)}: ` : '';
    return this;
  }

  override error(location: Location, message: string): undefined {
    super.error(location, this.prefix + message);
    return ++this.errorCount < MOST_ERRORS ? undefined : this.settle<undefined>(undefined);
  }

  /** Only the first stream that has it is named. */
  override warn(location: Location, message: string): void {
    if (this.isFirst(message)) super.warn(location, this.prefix + message);
  }

  override note(location: Location, message: string): void {
    if (this.isFirst(message)) super.note(location, this.prefix + message);
  }

  override noEffect(location: Location, message: string): void {
    if (this.isFirst(message)) super.noEffect(location, this.prefix + message);
  }

  private isFirst(message: string): boolean {
    return this.remarks.size < this.remarks.add(message).size;
  }
}
