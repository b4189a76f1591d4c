import { expect, test } from 'vitest';
import { be16, be32, bytes, ipFrame, udpFrame } from '../../../tools/templates/packets.js';
import { connection, copies, ipOf } from '../vary/support.js';

const [NEAR, FAR] = ['203.0.113.1', '203.0.113.2'];
const overUdp = (port, ...payload) => udpFrame({ address: NEAR, port }, { address: FAR, port }, bytes(...payload));
const isIpv4 = (frame) => frame[14] >> 4 === 4;
const ppp = (frame) => bytes([0xff, 3], be16(isIpv4(frame) ? 0x21 : 0x57), ipOf(frame));

/** Each of these counts the inner packet, or names its version, in a field of its own. */
const TUNNELS = {
  L2TP: (frame) => overUdp(1701, be16(0x4002, 8 + ppp(frame).length, 1, 2), ppp(frame)),
  PPTP: (frame) => ipFrame(NEAR, FAR, 47, bytes(be16(0x3001, 0x880b, ppp(frame).length, 9), be32(1), ppp(frame))),
  'VXLAN-GPE': (frame) => overUdp(4790, [0x0c, 0, 0, isIpv4(frame) ? 1 : 2], be32(7 << 8), ipOf(frame)),
  AYIYA: (frame) => overUdp(5072, [0x41, 0x52, 0x11, isIpv4(frame) ? 4 : 41], Buffer.alloc(4 + 16 + 20), ipOf(frame)),
};
const WEB = connection([[true, 'GET / HTTP/1.1\r\nHost: 198.51.100.2\r\n\r\n']]);

test.each(Object.keys(TUNNELS))('%s is rebuilt around a packet that changes its length or version', async (name) => {
  const wrap = TUNNELS[name];
  const template = { plugin: 'http', vary: 'seq' };
  const behindIp = (frame) => ipOf(frame).subarray(20).toString('hex');
  for (const options of [{}, { ipv6: true }]) {
    const bare = (await copies(WEB, template, options)).flows.flat();
    const sent = (await copies(WEB.map(wrap), { ...template, tunnel: 'inner' }, options)).flows.flat();
    expect(sent.map(behindIp)).toEqual(bare.map(wrap).map(behindIp));
    expect(sent[3].length).not.toBe(wrap(WEB[3]).length);
  }
});
