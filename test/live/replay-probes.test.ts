// Real packets, within network namespaces. This asserts counts, and never times.
import { expect } from 'vitest';
import { verifyProbes } from '../../src/index.js';
import { testBench, testInNamespaces } from '../support/namespaces.js';

testInNamespaces('probes and receive checks pass a Linux router, and are judged both ways', async () => {
  const bench = testBench();
  const received = bench.file('received.pcapng');
  const flags = [
    '-l',
    '100',
    '--l-pkt-mode',
    '2',
    '--rx-check',
    '2',
    '--interfaces',
    'p0,p1',
    '-o',
    received,
    '--json',
  ];
  const { out } = await bench.bpSim(['replay', ...bench.traffic({ cps: 100 }), ...flags]);
  expect(JSON.parse(out)).toMatchObject({ sent: bench.packetsAtRouter(), lost: 0, damaged: 0 });
  const { ports, rxCheck, sameClock } = await verifyProbes({ received });
  expect([sameClock, rxCheck.errors, rxCheck.counters.m_fif > 10]).toEqual([false, 0, true]);
  expect([ports[1].counters.m_pkt_ok - ports[0].counters.m_pkt_ok, ports[0].errors, ports[1].errors]).toEqual([
    1, 0, 0,
  ]);
});
