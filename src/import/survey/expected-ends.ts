import type { ExpectedEnd } from '../../stateful/plugins/control-reader.js';
import type { Endpoint } from '../../stateful/template/template.js';
import type { Part } from './part.js';

/** Older announcements are forgotten, so that memory is bounded. */
const REMEMBERED = 1_000_000;

/** The ends that control connections have announced. Of several announcements the latest counts. */
export class ExpectedEnds {
  private recent: Map<string, Part> = new Map();
  private older: Map<string, Part> = new Map();

  get isEmpty(): boolean {
    return this.recent.size === 0;
  }

  /** `peers` are the hosts of the control connection. Returns whether the end is new to this part. */
  add({ protocol, host, port }: ExpectedEnd, peers: readonly string[], part: Part): boolean {
    const key = `${protocol} ${host} ${port}`;
    const isNew = this.get(key) !== part;
    this.set(key, part);
    for (const peer of peers) this.set(`${key} ${peer}`, part);
    return isNew;
  }

  /** A server may announce one port to several clients at once, so an announcement between the same hosts comes first. */
  find(protocol: number, ends: readonly (readonly [own: Endpoint, peer: Endpoint])[]): Part | undefined {
    const keys = ends.map(([{ host, port }]) => `${protocol} ${host} ${port}`);
    const withPeers = keys.map((key, index) => `${key} ${ends[index][1].host}`);
    return [...withPeers, ...keys].map((key) => this.get(key)).find(Boolean);
  }

  /** For what else leads to a part, such as a Call-ID. */
  set(key: string, part: Part): void {
    if (this.recent.size >= REMEMBERED) [this.older, this.recent] = [this.recent, new Map()];
    this.recent.set(key, part);
  }

  get(key: string): Part | undefined {
    return this.recent.get(key) ?? this.older.get(key);
  }
}
