import { expect, test } from 'vitest';
import { addressBytes, bytes, ipFrame, udpFrame } from '../../../tools/templates/packets.js';
import { dissect } from '../../support/frames.js';
import { replay } from '../../support/run.js';

const KEYS = [{}, { vary: 'all' }, { keep_hosts: true }];
const datagram = (from, to) => udpFrame({ address: from, port: 50_000 }, { address: to, port: 9 }, 'abcdef');

test.each(KEYS)('a redirect names no captured gateway: %j', async (keys) => {
  const cause = datagram('192.0.2.1', '198.51.100.2');
  const redirect = bytes([5, 1, 0, 0], addressBytes('192.0.2.253'), cause.subarray(14));
  const { frames } = await replay([cause, ipFrame('192.0.2.254', '192.0.2.1', 1, redirect)], keys);
  const [sent, { body, isSound }] = frames.map((frame) => dissect(frame));
  expect([body.subarray(4, 8).join('.'), isSound]).toEqual([sent.destination, true]);
});

test.each(KEYS)('an ICMPv6 redirect quotes the packet as it was sent: %j', async (keys) => {
  const cause = datagram('2001:db8:1::1', '2001:db8:2::2');
  const hosts = bytes(addressBytes('fe80::2'), addressBytes('2001:db8:2::2'));
  const options = bytes([2, 1, 0, 0, 0x5e, 0, 0x53, 2], [4, 8, 0, 0, 0, 0, 0, 0], cause.subarray(14), [0, 0]);
  const redirect = ipFrame('fe80::1', '2001:db8:1::1', 58, bytes([137, 0, 0, 0, 0, 0, 0, 0], hosts, options));
  const { frames } = await replay([cause, redirect], keys);
  const [sent, { body, source, destination, isSound }] = frames.map((frame) => dissect(frame));
  expect([source.slice(0, 4), destination, isSound]).toEqual(['fe80', sent.source, true]);
  expect(body.toString('hex', 8, 40)).toBe(sent.destination.repeat(2));
  expect(body.subarray(56, -2)).toEqual(sent.ip);
});
