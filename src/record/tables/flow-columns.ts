import type { Column } from './table-style.js';

export const FLOW_COLUMNS: readonly Column[] = [
  { name: 'flow', isText: true, width: 6 },
  { name: 'template', isText: true, width: 0 },
  { name: 'protocol', isText: true, width: 0 },
  { name: 'client_ip', isText: true, width: 15 },
  { name: 'client_port', isText: false, width: 0 },
  { name: 'server_ip', isText: true, width: 15 },
  { name: 'server_port', isText: false, width: 0 },
  { name: 'vlan', isText: false, width: 0 },
  { name: 'start', isText: false, width: 11 },
  { name: 'end', isText: false, width: 11 },
  { name: 'packets', isText: false, width: 0 },
  { name: 'bytes', isText: false, width: 9 },
  { name: 'packets_to_server', isText: false, width: 0 },
  { name: 'bytes_to_server', isText: false, width: 0 },
  { name: 'packets_to_client', isText: false, width: 0 },
  { name: 'bytes_to_client', isText: false, width: 0 },
];

/** Behind a device. */
export const LOSS_COLUMNS: readonly Column[] = ['lost', 'lost_to_server', 'lost_to_client'].map((name) => ({
  name,
  isText: false,
  width: 0,
}));

/** With hosts that react. The outcome is not text to the style, since a replayed conversation has none. */
export const CONNECTION_COLUMNS: readonly Column[] = [
  { name: 'outcome', isText: false, width: 11 },
  { name: 'retransmitted', isText: false, width: 0 },
  { name: 'connect_time', isText: false, width: 0 },
  { name: 'completion_time', isText: false, width: 0 },
];

/** Whether the flow table may have a column of this name, or the library's flows a member. */
export function isFlowColumn(name: string, columns: readonly Column[] = [...FLOW_COLUMNS, ...LOSS_COLUMNS]): boolean {
  const inTable = name.replace(/(?<=.)[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);
  return columns.some((column) => column.name === inTable);
}
