import { createRequire } from 'node:module';
import type * as ipAddress from 'ip-address';

/** Four decimal octets. A leading zero is refused, because some tools read it as octal. */
export function parseIpv4Address(text: string): number | undefined {
  if (!/^(?:(?:0|[1-9]\d{0,2})\.){3}(?:0|[1-9]\d{0,2})$/.test(text)) return undefined;
  const octets = text.split('.').map(Number);
  return octets.some((octet) => octet > 255) ? undefined : octets.reduce((address, octet) => address * 256 + octet);
}

/** The address's 16 bytes. A prefix length or a zone is refused. */
export function parseIpv6Address(text: string): Uint8Array | undefined {
  if (!/^[0-9a-f:.]{2,45}$/i.test(text) || !text.includes(':')) return undefined;
  // Loaded only now, because most runs have no such address, and small ones would notice the time that it takes.
  const { Address6 } = createRequire(import.meta.url)('ip-address') as typeof ipAddress;
  if (!Address6.isValid(text)) return undefined;
  return Uint8Array.from(Buffer.from(new Address6(text).bigInt().toString(16).padStart(32, '0'), 'hex'));
}

/** Six pairs of hex digits, with colons or hyphens, or Cisco's three dotted groups. The result has 48 bits. */
export function parseMacAddress(text: string): number | undefined {
  if (/^(?:[0-9a-f]{4}\.){2}[0-9a-f]{4}$/i.test(text)) return Number.parseInt(text.replaceAll('.', ''), 16);
  if (!/^(?:[0-9a-f]{1,2}[:-]){5}[0-9a-f]{1,2}$/i.test(text)) return undefined;
  return text.split(/[:-]/).reduce((mac, pair) => mac * 256 + Number.parseInt(pair, 16), 0);
}
