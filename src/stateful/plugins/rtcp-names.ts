import { latin1 } from '../../wire/bytes.js';
import { payloadStart } from '../../wire/transport.js';
import type { Draft } from '../template/template.js';

/** The type of RTCP's item for a source's canonical name, which its length and its text follow. */
const CNAME_ITEM = 1;

/** RTCP keeps the canonical names that were captured. SDP must keep those too, or it would name another source. */
export class CanonicalNames {
  private readonly known: Map<string, boolean> = new Map();

  constructor(private readonly draft: Draft) {}

  isInRtcp(name: string): boolean {
    const item = String.fromCharCode(CNAME_ITEM, name.length) + name;
    const isThere =
      this.known.get(name) ??
      this.draft.packets.some(({ frame, ip }) => latin1(frame, payloadStart(frame, ip)).includes(item));
    this.known.set(name, isThere);
    return isThere;
  }
}
