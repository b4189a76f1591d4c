import type { LinkOverride } from '../config/link-override.js';

/** What happens to flows with an odd client address: `-e`, `-p` and `--flip`. */
export const FLIP_MODES = ['addresses', 'one-port', 'ports'] as const;
export type FlipMode = (typeof FLIP_MODES)[number];

const IN_EVERY_BYTE = 0x0101_0101_0101;

/** Of the packets that leave by a port, as 48 bits. `portLinks` are the platform file's. */
export function sourceMacOf(port: number, portLinks: readonly LinkOverride[]): number {
  return portLinks.at(port)?.source ?? ((0x10 * (port + 1) + 8) & 0xff) * IN_EVERY_BYTE;
}

export function destinationMacOf(port: number, portLinks: readonly LinkOverride[]): number {
  return portLinks.at(port)?.destination ?? ((0x10 * (port + 1)) & 0xff) * IN_EVERY_BYTE;
}
