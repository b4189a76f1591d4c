import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { flows } from '../../../../src/index.js';
import { udpFrame } from '../../../../tools/templates/packets.js';
import { CLIENT_HOST, serverAt } from '../../../../tools/templates/tcp-session.js';
import { profileFile, scratch } from '../../../support/files.js';
import { payloadText } from '../../../support/payloads.js';
import { all, captureOf, cli, simulate } from '../../../support/run.js';

const CAPTURE = captureOf([udpFrame(CLIENT_HOST, serverAt(9), 'old'), udpFrame(serverAt(9), CLIENT_HOST, 'old')]);
const template = (file, text, keys = {}) => ({
  name: file('old.pcap', CAPTURE),
  cps: 100,
  replace: [{ find: 'old', with: text }],
  ...keys,
});

function textByFlow(sent) {
  const texts = new Map();
  for (const { flow, frame } of sent) {
    expect(payloadText(frame)).toBe(texts.get(flow) ?? payloadText(frame));
    texts.set(flow, payloadText(frame));
  }
  return texts;
}

test('each template takes the values in turn, and a repeating flow keeps its own', async () => {
  const file = scratch();
  const values = { user: file('users.txt', '\ufeffann\r\nbob b\n\ncy\n'), word: [1, 2] };
  const templates = [template(file, 'a {user} {word} {user}'), template(file, 'b {user}', { limit: 2 })];
  const texts = [...textByFlow(await simulate(templates, { duration: 0.2, values })).values()];
  const of = (letter) => texts.filter((text) => text.startsWith(letter)).slice(0, 4);
  expect(of('a')).toEqual(['a ann 1 ann', 'a bob b 2 bob b', 'a cy 1 cy', 'a ann 2 ann']);
  expect(of('b')).toEqual(['b ann', 'b bob b']);
});

test('{flow} is the id of the tables, no value comes twice before all have come, and shards add up', async () => {
  const values = { user: Array.from({ length: 1000 }, (_, index) => `u${index}`) };
  const run = async (options) =>
    textByFlow(await simulate(template(scratch(), '{flow} {user} {random:8}'), { values }, { cores: 3, ...options }));
  const whole = await run({});
  const shards = [await run({ coreIndex: 0 }), await run({ coreIndex: 1 }), await run({ coreIndex: 2 })];
  expect(new Map(shards.flatMap((shard) => [...shard]))).toEqual(whole);
  const column = (texts, index) => [...texts.values()].map((text) => text.split(' ')[index]);
  expect(whole.size).toBeGreaterThan(40);
  expect(column(whole, 0)).toEqual([...whole.keys()]);
  expect(new Set(column(whole, 1)).size).toBe(whole.size);
  expect(column(whole, 1)).toEqual(expect.arrayContaining(values.user.slice(0, 40)));
  const letters = [...column(whole, 2), ...column(await run({ seed: 2 }), 2)];
  expect(new Set(letters).size).toBe(2 * whole.size);
  expect([...new Set(letters.join(''))].sort().join('')).toBe('abcdefghijklmnopqrstuvwxyz');
});

test('{random:N} leaves the draws of dyn_pyload as they are', async () => {
  const keys = { name: scratch()('a.pcap', captureOf([udpFrame(CLIENT_HOST, serverAt(9), '....old')])), cps: 10 };
  const words = async (more) =>
    (await simulate({ ...keys, dyn_pyload: [{ pkt_id: 0, pyld_offset: 0 }], ...more })).map(({ frame }) =>
      payloadText(frame).slice(0, 4),
    );
  expect(await words({ replace: [{ find: 'old', with: '{random:3}' }] })).toEqual(await words({}));
});

test('--flows and flows() have each name that is used', async () => {
  const file = scratch();
  const values = { user: ['a,"b"', '=é'], unused: ['x'] };
  const profile = profileFile(file, [template(file, '{user}', { cps: 2 }), { cps: 1 }], { duration: 0.9, values });
  for (const name of ['f.csv', 'f.jsonl']) expect((await cli(['-f', profile, '--flows', file(name)])).code).toBe(0);
  const lines = (name) => readFileSync(file(name), 'utf8').trimEnd().split('\n');
  const users = (await all(flows({ profile }))).map((flow) => flow.user);
  expect(users).toEqual(['a,"b"', null, '=é']);
  expect(lines('f.jsonl').map((line) => JSON.parse(line).user)).toEqual(users);
  expect(lines('f.csv').map((line) => line.split(',').slice(16).join())).toEqual(['user', '"a,""b"""', '', "'=é"]);
  expect((await cli(['check', '-f', profile])).out).toMatch(/values: unused has no effect/);
});

test('a file of values is not overwritten by an output', async () => {
  const file = scratch();
  const profile = profileFile(file, template(file, '{user}'), { values: { user: file('users.csv', 'ann\n') } });
  const { code } = await cli(['-f', profile, '--flows', file('users.csv')]);
  expect([code, readFileSync(file('users.csv'), 'utf8')]).toEqual([2, 'ann\n']);
});

const replacing = (text) => ({ replace: [{ find: 'old', with: text }] });

test.each([
  [replacing('{usr}'), { values: { user: ['a'] } }, /with: found "{usr}", expected .*{user}/],
  [replacing('{random:0}'), {}, /with: found "{random:0}", expected {random:N}/],
  [replacing({ flow: null }), {}, /with: found a mapping, expected text; put it in quotes/],
  [{ replace: [{ find: '', with: 'a' }] }, {}, /find: found nothing/],
  [{ replace: [{ find: 'old' }] }, {}, /with is missing/],
  [{ replace: [{ find: 'other', with: 'a' }] }, {}, /find: "other" is in no payload/],
  [{}, { values: { user: [] } }, /user: found a list of 0/],
  [{}, { values: { user: 'none.txt' } }, /user: found no file "none.txt"/],
  [{}, { values: { user: 'old.pcap' } }, /is not text in UTF-8/],
  [{}, { values: { start: ['a'] } }, /"start", which replace or --flows has a meaning for/],
  [{}, { values: { 'a,b': ['a'] } }, /expected a letter and then/],
  [{ plugin: 'smtp' }, {}, /plugin: found "smtp", expected rtsp, sip, payload, http, dhcp, ftp or tftp/],
  [{ plugin: 'ftp', plugin_id: 4 }, {}, /plugin: found ftp beside plugin_id: 4/],
  [{ plugin: 'ftp', limit: 1 }, {}, /limit cannot be used with a plugin/],
  [{ plugin: 'dhcp' }, {}, /plugin: found dhcp, but .* has no DHCP message/],
  [{ plugin: 'sip', media_ports: 'even' }, {}, /media_ports: found "even", expected consecutive or pairs/],
])('%j with %j is an error with its line and column', async (keys, top, message) => {
  const file = scratch();
  const { code, err } = await cli(['check', '-f', profileFile(file, template(file, 'new', keys), top)]);
  expect([code, err]).toEqual([2, expect.stringMatching(message)]);
  expect(err).toMatch(/profile\.yaml:\d+:\d+: /);
});

test.each([
  ['plugin', { plugin: 'http' }, {}],
  ['media_ports', { plugin_id: 2, media_ports: 'pairs' }, {}],
  ['replace', replacing('new'), {}],
  ['values', {}, { values: { user: ['a'] } }],
])('--compat v3 refuses %s', async (key, keys, top) => {
  const { code, err } = await cli(['check', '-f', profileFile(scratch(), keys, top), '--compat', 'v3']);
  expect([code, err]).toEqual([2, expect.stringMatching(new RegExp(`yaml:\\d+:\\d+: .*${key}.*compat v3`))]);
});
