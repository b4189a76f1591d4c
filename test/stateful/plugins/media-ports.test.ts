import { expect, test } from 'vitest';
import { CLIENT, SERVER, udpFrame } from '../../../tools/templates/packets.js';
import { answer, ask, serverAt } from '../../../tools/templates/tcp-session.js';
import { scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { call, fileOf, payloadText, RTCP, RTP, reassemble, sdp, session } from '../../support/payloads.js';
import { captureOf, replay, simulate } from '../../support/run.js';
import { testWith, tshark } from '../../support/tools.js';

const media = (port, payload) => udpFrame({ address: CLIENT, port }, serverAt(port + 2000), payload);
const streams = (address, port) =>
  sdp(
    address,
    `m=audio ${port} RTP/AVP 0`,
    `m=video ${port + 2} RTP/AVP 96`,
    `a=rtcp:${port + 9}`,
    `m=text ${port + 4} RTP/AVP 98`,
  );
const CALL = [
  ...call(streams(CLIENT, 4000), streams(SERVER, 6000)),
  media(4009, RTCP),
  media(4000, RTP),
  media(4002, RTP),
  media(4001, Buffer.alloc(20)),
];

test('each stream has an even port and its RTCP the next, captured or not', async () => {
  const { frames } = await replay(CALL, { plugin: 'sip', media_ports: 'pairs' });
  for (const frame of frames.slice(0, 2))
    expect(payloadText(frame).match(/(?<=m=\w+ |rtcp:)\d+/g)).toEqual(['1026', '1028', '1029', '1030']);
  expect(frames.slice(2).map((frame) => String(dissect(frame).ports))).toEqual([
    '1029,1029',
    '1026,1026',
    '1028,1028',
    '1027,1027',
  ]);
});

test('RTSP announces the pairs', async () => {
  const setUp = (port) => [
    ask(`SETUP * RTSP/1.0\r\nTransport: RTP/AVP;client_port=${port}-${port + 1}\r\n\r\n`),
    answer(
      `RTSP/1.0 200 OK\r\nTransport: RTP/AVP;client_port=${port}-${port + 1};server_port=${port + 2000}-${port + 2001}\r\n\r\n`,
    ),
  ];
  const capture = [...session(554, [...setUp(5000), ...setUp(5002)]), media(5000, RTP), media(5002, RTP)];
  const { sent } = await replay(capture, { plugin: 'rtsp', media_ports: 'pairs' });
  expect(reassemble(sent)[1].match(/\d+-\d+/g)).toEqual(['1026-1027', '1026-1027', '1028-1029', '1028-1029']);
});

testWith('tshark')('tshark links the media of every flow, when other templates take ports between them', async () => {
  const name = scratch()('call.pcap', captureOf(CALL.slice(0, -1)));
  const templates = [{ name, plugin: 'sip', media_ports: 'pairs', cps: 10 }, { cps: 10 }];
  const sent = await simulate(templates, { generator: { clients_end: '16.0.0.1' } });
  const fields = ['frame.number', 'udp.srcport', 'rtp.setup-frame', 'rtcp.setup-frame'];
  const rows = tshark(fileOf(sent.map(({ frame }) => frame)), 'not (sip or dns)', fields);
  expect(rows.length).toBeGreaterThanOrEqual(12);
  for (const [number, port, ofRtp, ofRtcp] of rows)
    expect(sent[(port % 2 === 0 ? ofRtp : ofRtcp) - 1].flow).toBe(sent[number - 1].flow);
});
