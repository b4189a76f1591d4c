import { PROTOCOL } from '../../wire/ip-layout.js';
import type { TemplateSpec } from '../profile/profile.js';

export interface PortRange {
  readonly first: number;
  readonly last: number;
}

/** The ports that each flow of a template takes from its client. */
export interface PortNeed {
  readonly count: number;
  /** For each port, whether it ages as TCP, and how many do. */
  readonly isTcp: readonly boolean[];
  readonly tcpCount: number;
  /** They lie in `VARIED_RANGE`. */
  readonly isVaried: boolean;
  /** They are consecutive, and the first is even. */
  readonly isPaired: boolean;
}

/** Linux's ephemeral ports. */
export const VARIED_RANGE: PortRange = { first: 32_768, last: 60_999 };

export function sizeOf({ first, last }: PortRange): number {
  return last - first + 1;
}

export function portNeedOf(spec: TemplateSpec, protocols: readonly number[]): PortNeed {
  const isTcp = protocols.map((protocol) => protocol === PROTOCOL.tcp);
  return {
    count: protocols.length,
    isTcp,
    tcpCount: isTcp.filter(Boolean).length,
    isVaried: spec.variesPort ?? false,
    isPaired: spec.pairsMediaPorts ?? false,
  };
}
