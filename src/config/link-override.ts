import type { Location } from '../base/errors.js';
import { hex } from '../base/wording.js';
import { read32 } from '../wire/bytes.js';
import type { Diagnostics } from './yaml/diagnostics.js';

/** What a platform or client file sets in the Ethernet header. MAC addresses are 48-bit numbers. */
export interface LinkOverride {
  readonly destination: number | undefined;
  readonly source: number | undefined;
  readonly vlan: number | undefined;
}

/** 02:00, a locally administered prefix. */
const GATEWAY_PREFIX = 0x0200 * 2 ** 32;

/** A live link would resolve a gateway's address. Here the MAC is made from it, and a note says so. */
export function gatewayMac(
  key: string,
  address: number | Uint8Array | undefined,
  location: Location,
  diagnostics: Diagnostics,
): number | undefined {
  if (address === undefined) return undefined;
  const mac = GATEWAY_PREFIX + (typeof address === 'number' ? address : read32(address, address.length - 4));
  diagnostics.note(
    location,
    `${key} cannot be resolved without a link; using the MAC ${hex(mac, 12).replace(/..(?!$)/g, '$&:')}`,
  );
  return mac;
}
