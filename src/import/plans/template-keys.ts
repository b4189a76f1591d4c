// The keys that fit a template.
import { sizeOf, VARIED_RANGE } from '../../stateful/pools/port-need.js';
import type { PluginName } from '../../stateful/profile/plugin-names.js';
import { isNfsCall } from '../../stateful/template/services.js';
import type { Part } from '../survey/part.js';

export const KEEP_HOSTS = 'keep_hosts: true';
const KEEP_PORTS = 'keep_src_port: true';
const INNER = 'tunnel: inner';

function hasMedia(plugin: PluginName | undefined): boolean {
  return plugin === 'sip' || plugin === 'rtsp';
}

/** Whether a flow might need more ports than one client has. A media stream takes two, even if it is only announced. */
export function lacksPorts(parts: readonly Part[], plugin: PluginName | undefined): boolean {
  let ports = 4;
  for (const { conversations, errors, announcements } of parts)
    ports += errors + (hasMedia(plugin) ? 2 * (conversations + announcements) : conversations);
  return ports > sizeOf(VARIED_RANGE);
}

/** The usual rules would take the privileged port of an NFS client for the service's. */
export function beginsWithNfsAnswer({ first: { first, second, handshake } }: Part): boolean {
  return !handshake?.shown && isNfsCall(second.port, first.port);
}

/** For the template that these parts form. One that lacks ports keeps its captured ones, and its hosts with them. */
export function templateKeys(parts: readonly Part[], plugin: PluginName | undefined): string[] {
  const nfs = parts.find(beginsWithNfsAnswer);
  const others = [
    ...(parts.some((part) => part.isTunnelled) ? [INNER] : []),
    ...(nfs ? [`server_port: ${nfs.first.first.port}`] : []),
  ];
  if (lacksPorts(parts, plugin)) return [KEEP_HOSTS, KEEP_PORTS, ...others];
  return [...(plugin ? [`plugin: ${plugin}`] : []), ...(hasMedia(plugin) ? ['media_ports: pairs'] : []), ...others];
}
