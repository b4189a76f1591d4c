import { NO_ENTRY } from '../../base/key-table.js';
import { LIMITS } from '../../base/limits.js';
import { counted } from '../../base/wording.js';
import { whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { TCP_FLAG } from '../../wire/tcp.js';
import { AgingTable } from '../core/aging-table.js';
import { PROTOCOL_BITS, swapped, TRAIT, tcpFlagsOf } from '../core/headers.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { stageShape } from '../file/stage-shape.js';
import { timeSpan } from '../file/units.js';

const DEFAULT_TIMEOUT = 60;
/** Seconds of silence that end an entry once it has seen a FIN or a RST. */
const CLOSING_TIMEOUT = 1;
/** An entry's value, and the index of its timeout. */
const STATE = { open: 0, closing: 1 } as const;

function startFirewall(maxFlows: number | undefined, timeout: number, context: StageContext): Stage {
  const { packets, agenda } = context;
  const table = new AgingTable("the firewall's table", agenda, [timeout, Math.min(timeout, CLOSING_TIMEOUT)]);
  const accept = (packet: number): number => {
    const protocol = packets.protocol[packet];
    if (protocol & TRAIT.notIp) return CAUSE.not_ip;
    if (protocol & TRAIT.stray) return CAUSE.stray_fragment;
    const isForward = (packets.port[packet] & 1) === 0;
    const inside = isForward ? packets.source[packet] : packets.destination[packet];
    const outside = isForward ? packets.destination[packet] : packets.source[packet];
    const ports = isForward ? packets.ports[packet] : swapped(packets.ports[packet]);
    const flags = tcpFlagsOf(packets, packet);
    const isSyn = (flags & (TCP_FLAG.syn | TCP_FLAG.ack | TCP_FLAG.fin | TCP_FLAG.reset)) === TCP_FLAG.syn;
    const mayOpen = isForward && (isSyn || (protocol & PROTOCOL_BITS) !== PROTOCOL.tcp);

    table.expire();
    let entry = table.find(inside, outside, ports, protocol);
    if (entry === NO_ENTRY) {
      if (!mayOpen) return CAUSE.no_entry;
      if (table.count === maxFlows) return CAUSE.table_full;
      entry = table.add(inside, outside, ports, protocol);
    }
    if (flags & (TCP_FLAG.fin | TCP_FLAG.reset)) table.values[entry] = STATE.closing;
    else if (mayOpen) table.values[entry] = STATE.open;
    table.touch(entry, table.values[entry]);
    return VERDICT.pass;
  };
  return {
    accept,
    figures: () => ({ utilisation: maxFlows ? table.peak / maxFlows : null, peakEntries: table.peak }),
  };
}

export function firewallShape(): Shape<StageSpec> {
  const keys = {
    max_flows: about('The entries that it holds. By default there is no bound', whole(0, LIMITS.deviceEntries)),
    timeout: about('The silence that ends an entry. The default is 60s', timeSpan),
  };
  return stageShape(keys, [], ({ values: { max_flows: maxFlows, timeout = DEFAULT_TIMEOUT } }) => ({
    settings: `${maxFlows === undefined ? 'any number of flows' : counted(maxFlows, 'flow')}, timeout ${timeText(timeout)}`,
    readsFrames: true,
    mayReorder: false,
    start: (context) => startFirewall(maxFlows, timeout, context),
    table: maxFlows === undefined ? undefined : { entries: maxFlows, timeout },
  }));
}
