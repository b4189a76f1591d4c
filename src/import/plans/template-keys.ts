// The keys that fit a template.
import { sizeOf, VARIED_RANGE } from '../../stateful/pools/port-need.js';
import type { PluginName } from '../../stateful/profile/plugin-names.js';
import type { Part } from '../survey/part.js';

export const KEEP_HOSTS = 'keep_hosts: true';
export const KEEP_PORTS = 'keep_src_port: true';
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

/** For the template that these parts form. One that lacks ports keeps its captured ones, and its hosts with them. */
export function templateKeys(parts: readonly Part[], plugin: PluginName | undefined): string[] {
  const tunnel = parts.some((part) => part.isTunnelled) ? [INNER] : [];
  if (lacksPorts(parts, plugin)) return [KEEP_HOSTS, KEEP_PORTS, ...tunnel];
  return [...(plugin ? [`plugin: ${plugin}`] : []), ...(hasMedia(plugin) ? ['media_ports: pairs'] : []), ...tunnel];
}
