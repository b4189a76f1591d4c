import { counted, inSeconds, printable, scaled } from '../base/wording.js';
import { PLUGIN_NAMES } from '../stateful/profile/template-spec.js';
import { conversationOf } from '../stateful/template/opening.js';
import { endpointText } from '../wire/address-text.js';
import { protocolName } from '../wire/ip-layout.js';
import type { Part } from './survey.js';

const SHORTEST_DURATION = 0.001;

/** The commented profile for these templates, by file name. `span` is the capture's length in seconds. */
export function profileText(captureName: string, span: number, templates: ReadonlyMap<Part, string>): string {
  const duration = span > 0 ? Number(Math.max(SHORTEST_DURATION, span).toPrecision(6)) : 1;
  // A hair under once in the duration, so that rounding cannot start a second round at its very end.
  const cps = Number((0.99999 / duration).toPrecision(6));
  const entries = [...templates].map(([{ first, protocol, conversations, packets, bytes }, name]) => {
    const media = conversations > 1 ? ` with ${counted(conversations - 1, 'related conversation')}` : '';
    const { opener, responder } = conversationOf(first);
    const ends = `${protocolName(first.protocol)} ${endpointText(opener)} > ${endpointText(responder)}${media}`;
    const plugin = protocol ? `      plugin_id: ${PLUGIN_NAMES.indexOf(protocol)} # ${protocol.toUpperCase()}\n` : '';
    return `    # ${ends}, ${counted(packets, 'packet')}, ${scaled(bytes, 'B')}\n    - name: ${name}\n      cps: ${cps}\n${plugin}`;
  });
  return `# Made by bp-sim import from ${printable(captureName)}, which spans ${inSeconds(span)}.
# As it stands, a run replays each conversation once, so it has the capture's mean rates.
# Use -m to multiply the rates and -d to run for longer. "bp-sim check" says what a run would do.
- duration: ${duration} # seconds during which flows start
  generator:
    distribution: seq
    clients_start: 16.0.0.1
    clients_end: 16.0.255.254
    servers_start: 48.0.0.1
    servers_end: 48.0.255.254
  cap_ipg: true # keep the gaps between packets as they were captured
  cap_info:
${entries.join('')}`;
}
