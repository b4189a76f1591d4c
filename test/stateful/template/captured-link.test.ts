import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { be16, bytes, udpFrame } from '../../../tools/templates/packets.js';
import { profileFile, scratch } from '../../support/files.js';
import { dissect } from '../../support/frames.js';
import { cli, replay } from '../../support/run.js';
import { CLIENT, connection, SERVER } from '../vary/support.js';

const WEB = connection([[true, 'x'.repeat(100)]]);
const tagged = (frame) => bytes(frame.subarray(0, 12), be16(0x8100, 7, 0x8100, 8), frame.subarray(12));

test.each([{}, { vlan: { enable: 1, vlan0: 5, vlan1: 6 } }, { mac_override_by_ip: 2 }])(
  'macs: keep writes the captured ones: %o',
  async (top) => {
    const captured = [...WEB, udpFrame(CLIENT, { address: '224.0.0.9', port: 520 }, 'to a group')];
    const { frames } = await replay(captured, {}, { macs: 'keep', ...top });
    expect(frames.map((frame) => frame.subarray(0, 12))).toEqual(captured.map((frame) => frame.subarray(0, 12)));
    expect(
      frames.every((frame) => dissect(frame).isSound && dissect(frame).vlans.length === Number('vlan' in top)),
    ).toBe(true);
  },
);

test('captured_vlan: strip lets vlan replace the tags', async () => {
  const template = { vlan: { client: 5, server: 6 }, macs: 'keep' };
  const stripped = await replay(WEB.map(tagged), template, { captured_vlan: 'strip' });
  expect(stripped.frames).toEqual((await replay(WEB, template)).frames);
  const kept = await replay(WEB.map(tagged), { ...template, captured_vlan: 'keep' }, { captured_vlan: 'strip' });
  expect(dissect(kept.frames[0]).vlans).toEqual([5, 7, 8]);
});

test.each([40, 58, 70])('--pad makes packets whole and valid that were cut after %i bytes', async (length) => {
  const captured = [WEB[3], udpFrame(CLIENT, SERVER, 'y'.repeat(100))];
  const { frames, notices } = await replay(
    captured.map((frame) => frame.subarray(0, length)),
    {},
    {},
    { pad: true, vary: ['all'] },
  );
  expect(frames.map((frame) => [frame.length, dissect(frame).isSound])).toEqual(
    captured.map((frame) => [frame.length, true]),
  );
  expect(frames.map((frame) => frame.subarray(length).some(Boolean))).toEqual([length < 54, length < 42]);
  expect(dissect(frames[0]).body[12] >> 4).toBe(length < 54 ? 5 : 8);
  expect(notices).toEqual([]);
});

test('check names the settings that find nothing to do', async () => {
  const template = { vary: ['seq', 'ids'], tunnel: 'inner', keep_hosts: true, captured_vlan: 'strip' };
  const { out } = await cli(['check', '-f', profileFile(scratch(), template, { vary: 'all' }), '--pad']);
  for (const setting of ['vary: seq', 'vary', 'tunnel', 'keep_hosts', 'captured_vlan', '--pad'])
    expect(out).toContain(` ${setting} has no effect`);
  expect(out).not.toContain('ids has no effect');
  expect(out).toContain('varies ids');
});

test('the summary has the settings that are used, and no others', async () => {
  const file = scratch();
  await cli([
    '-f',
    profileFile(file, [{ macs: 'keep', keep_hosts: true }, {}]),
    '--vary',
    'ids,seq',
    '--json',
    file('a.json'),
  ]);
  const { settings, templates } = JSON.parse(readFileSync(file('a.json'), 'utf8'));
  expect(templates[0]).toMatchObject({ vary: ['seq', 'ids'], macs: 'keep', keptHosts: { clients: 1, servers: 1 } });
  expect([settings.vary, 'pad' in settings, 'macs' in templates[1]]).toEqual([['ids', 'seq'], false, false]);
});

test.each([
  [{ vary: 'sequence' }, [], /yaml:\d+:\d+: .*vary: found .sequence., expected one or more of seq, port/],
  [{ vary: ['seq', 'x'] }, [], /yaml:\d+:\d+: .*vary: found .x./],
  [{ tunnel: 'inner', ip_header_offset: 50 }, [], /yaml:\d+:\d+: .*tunnel cannot be used with ip_header_offset/],
  [{}, ['--vary', 'x'], /--vary.*expected seq, port/],
  ...[{ vary: 'seq' }, { tunnel: 'outer' }, { keep_hosts: true }, { macs: 'keep' }, { captured_vlan: 'strip' }].map(
    (key) => [key, ['--compat', 'v3'], /yaml:\d+:\d+: .*--compat v3/],
  ),
  [{}, ['--compat', 'v3', '--vary', 'all'], /--vary.*--compat v3/],
  [{}, ['--compat', 'v3', '--pad'], /--pad.*--compat v3/],
])('%o with %o is refused', async (template, flags, message) => {
  expect(await cli(['-f', profileFile(scratch(), template), '-v', 1, ...flags])).toMatchObject({
    code: 2,
    err: expect.stringMatching(message),
  });
});
