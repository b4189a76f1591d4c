import { NO_ENTRY } from '../../base/key-table.js';
import { LIMITS } from '../../base/limits.js';
import { counted } from '../../base/wording.js';
import { whole } from '../../config/shapes/scalars.js';
import { about, type Shape } from '../../config/shapes/shape.js';
import { timeText } from '../../record/figures.js';
import { PROTOCOL } from '../../wire/ip-layout.js';
import { TCP_FLAG } from '../../wire/tcp.js';
import { swappedPorts } from '../../wire/transport.js';
import { AgingTable } from '../core/aging-table.js';
import { PROTOCOL_BITS, TRAIT, tcpFlagsOf } from '../core/headers.js';
import { FLAG } from '../core/packets.js';
import { CAUSE, type Stage, type StageContext, type StageSpec, VERDICT } from '../core/stage.js';
import { stageShape } from '../file/stage-shape.js';
import { timeSpan } from '../file/units.js';
import { FragmentGate, withQuote } from './related.js';

const DEFAULT_TIMEOUT = 60;
/** This many seconds of silence end an entry once it has seen a FIN from each side, or a RST. */
const CLOSING_TIMEOUT = 1;
const TIMEOUT = { open: 0, closing: 1 } as const;
/** An entry's value has a bit for each direction that has ended. */
const ENDED = { none: 0, forward: 1, back: 2, both: 3 } as const;

function startFirewall(maxFlows: number | undefined, timeout: number, context: StageContext): Stage {
  const { packets, agenda } = context;
  const table = new AgingTable("the firewall's table", agenda, [timeout, Math.min(timeout, CLOSING_TIMEOUT)]);
  /** An entry's key is as a forward packet has it. */
  const entryOf = (packet: number): number => {
    const { source, destination, ports, protocol } = packets;
    return packets.port[packet] & 1
      ? table.find(destination[packet], source[packet], swappedPorts(ports[packet]), protocol[packet])
      : table.find(source[packet], destination[packet], ports[packet], protocol[packet]);
  };
  const isOpen = (packet: number): boolean => entryOf(packet) !== NO_ENTRY;
  const judge = (packet: number): number => {
    const protocol = packets.protocol[packet];
    if (protocol & TRAIT.notIp) return CAUSE.not_ip;
    table.expire();
    // An error neither refreshes nor ends the entry that it is about (RFC 5508).
    if ((protocol & TRAIT.hasPorts) === 0 && withQuote(packets, packet, isOpen)) return VERDICT.pass;
    const isForward = (packets.port[packet] & 1) === 0;
    const flags = tcpFlagsOf(packets, packet);
    const isSyn = (flags & (TCP_FLAG.syn | TCP_FLAG.ack | TCP_FLAG.fin | TCP_FLAG.reset)) === TCP_FLAG.syn;
    const mayOpen = isForward && (isSyn || (protocol & PROTOCOL_BITS) !== PROTOCOL.tcp);

    let entry = entryOf(packet);
    if (entry === NO_ENTRY) {
      if (!mayOpen) return CAUSE.no_entry;
      if (table.count === maxFlows) return CAUSE.table_full;
      entry = table.add(packets.source[packet], packets.destination[packet], packets.ports[packet], protocol);
    }
    if (flags & TCP_FLAG.reset) table.values[entry] = ENDED.both;
    else if (flags & TCP_FLAG.fin) table.values[entry] |= isForward ? ENDED.forward : ENDED.back;
    else if (mayOpen) table.values[entry] = ENDED.none;
    table.touch(entry, table.values[entry] === ENDED.both ? TIMEOUT.closing : TIMEOUT.open);
    return VERDICT.pass;
  };
  const gate = new FragmentGate('the firewall', context, judge);
  return {
    accept: (packet) => (packets.flags[packet] & FLAG.fragment ? gate.accept(packet) : judge(packet)),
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
