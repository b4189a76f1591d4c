// What a platform or client file says of a link. MAC addresses are 48-bit numbers.
import type { Location, Notice } from '../base/errors.js';
import { hex } from '../base/wording.js';
import { read32, write32 } from '../wire/bytes.js';
import type { Shape } from './shapes/shape.js';
import type { Diagnostics } from './yaml/diagnostics.js';

export interface LinkOverride {
  readonly destination: number | undefined;
  readonly source: number | undefined;
  readonly vlan: number | undefined;
  /** It is there when `destination` only stands in for a gateway's MAC. */
  readonly gateway?: Gateway;
  readonly ownAddresses?: readonly OwnAddress[];
}

export interface Gateway {
  readonly key: string;
  readonly address: Uint8Array;
  readonly location: Location;
}

/** An IP address of the tester, as it was written. It is checked only where it is used, which is on real interfaces. */
export interface OwnAddress {
  readonly key: string;
  readonly text: string;
  readonly location: Location;
}

/** All that a run's files say of its links. */
export interface Links {
  readonly ports: readonly LinkOverride[];
  readonly groups?: readonly GroupLinks[];
}

export interface GroupLinks {
  /** How many devices, with consecutive MACs, the clients are spread over. */
  readonly count: number;
  /** For the even port and the odd port. */
  readonly sides: readonly [LinkOverride, LinkOverride];
}

/** The first 16 bits of a MAC that stands in for a gateway's. They mark a locally administered one. */
export const STAND_IN_PREFIX: number = 0x0200;
const UNRESOLVED: string = 'cannot be resolved without a link';

export const ownAddresses: Shape<OwnAddress[]> = {
  expected: 'an IP address, or a list of them',
  schema: { description: 'On real interfaces: the IP address that is announced and answered for, or a list of them' },
  read: (node, key) =>
    (node.kind === 'list' ? node.items : [node]).map((item) => ({
      key,
      text: item.kind === 'scalar' ? item.text.trim() : '',
      location: item.location,
    })),
};

/** Only real interfaces resolve a gateway. Frames are built with a MAC that is made from its address, and a note says so. */
export function viaGateway(
  key: string,
  given: number | Uint8Array | undefined,
  location: Location,
  diagnostics: Diagnostics,
): Pick<LinkOverride, 'destination' | 'gateway'> {
  if (given === undefined) return { destination: undefined };
  const address = typeof given === 'number' ? new Uint8Array(4) : given;
  if (typeof given === 'number') write32(address, 0, given);
  const destination = STAND_IN_PREFIX * 2 ** 32 + read32(address, address.length - 4);
  diagnostics.note(location, `${key} ${UNRESOLVED}; using the MAC ${hex(destination, 12).replace(/..(?!$)/g, '$&:')}`);
  return { destination, gateway: { key, address, location } };
}

export function isAboutStandIn({ message }: Notice): boolean {
  return message.includes(UNRESOLVED);
}
