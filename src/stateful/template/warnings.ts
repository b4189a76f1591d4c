// What a user should know of a template's packets.
import { counted, listed } from '../../base/wording.js';
import { findInner } from '../../wire/tunnels.js';
import { fillInLength } from './resize.js';
import { exceedsMtu } from './segments.js';
import type { Draft, TemplatePacket } from './template.js';
import { layersAround } from './tunnels.js';

/** `spared` names the protocols that `--ipv6` left alone. */
export function mendAndWarn(
  { spec, packets, warn }: Draft,
  mtu: number | undefined,
  spared: ReadonlySet<string> | undefined,
): void {
  const report = (isAffected: (packet: TemplatePacket) => boolean, what: string): void => {
    const affected = packets.filter(isAffected);
    if (affected.length > 0)
      warn(`${counted(affected.length, 'packet')}, first at packet ${affected[0].number}: ${what}`);
  };
  report((packet) => {
    let isFilled = fillInLength(packet.frame, packet.ip);
    for (const layer of layersAround(packet)) isFilled = fillInLength(packet.frame, layer) || isFilled;
    return isFilled;
  }, 'an IP length of 0, left by offloading, is replaced by the true length');
  report(
    ({ frame, end }) => end > frame.length,
    'cut short of the IP length, as by a snap length, and written cut with that wire length; --pad fills them with zeros',
  );
  report(
    ({ frame, ip, outer }) => !outer && !spec.copies.tunnel && findInner(frame, ip) !== undefined,
    'tunnelled, so every copy has the same inner addresses and ports; set tunnel: inner on the template to rewrite those, or tunnel: outer to keep them',
  );
  if (mtu !== undefined) report((packet) => exceedsMtu(packet, mtu), `longer than --mtu ${mtu}, which splits only TCP`);
  if (spared?.size)
    report(
      ({ ip }) => ip.version === 4,
      `left as IPv4 under --ipv6, since these messages of ${listed([...spared], 'and')} exist only over IPv4`,
    );
}
