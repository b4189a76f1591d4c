// Imports of types count like any other.
import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { inPackage } from '../support/files.js';

const IMPORTS = new Map(
  readdirSync(inPackage('src'), { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .map((name) => name.replaceAll('\\', '/'))
    .map((name) => [
      name,
      [...readFileSync(inPackage('src', name), 'utf8').matchAll(/(?:from |import |import\()'(\.[^']*)\.js'/g)].map(
        ([, path]) => `${posix.join(posix.dirname(name), path)}.ts`,
      ),
    ]),
);
const EDGES = [...IMPORTS].flatMap(([name, paths]) => paths.map((path) => [name, path]));
const edgesWhere = (isWrong) =>
  EDGES.filter(([name, path]) => isWrong(name, path)).map((edge) => edge.join(' imports '));
const folderOf = (path) => (path.includes('/') ? path.split('/')[0] : '');

test('imports point only to earlier folders of docs/architecture.md', () => {
  const text = readFileSync(inPackage('docs/architecture.md'), 'utf8');
  const layers = [...[...text.matchAll(/^\| `(\w+)\/` \|/gm)].map((match) => match[1]), ''];
  const layerOf = (path) => layers.indexOf(folderOf(path));
  expect(EDGES.length).toBeGreaterThan(500);
  expect(edgesWhere((name, path) => layerOf(path) > layerOf(name) || layerOf(path) < 0 || layerOf(name) < 0)).toEqual(
    [],
  );
});

test('no kind of profile imports the device, a judge or another kind', () => {
  const kinds = ['stateful', 'streams', 'astf'];
  const isForbidden = (name, path) =>
    kinds.includes(folderOf(name)) &&
    folderOf(path) !== folderOf(name) &&
    [...kinds, 'device', 'judge', 'probes', 'live'].includes(folderOf(path));
  expect(isForbidden('stateful/feed.ts', 'device/device.ts')).toBe(true);
  expect(edgesWhere(isForbidden)).toEqual([]);
});

test('recorders, judges and networks know no kind of profile', () => {
  const isKind = (path) => ['stateful', 'streams', 'astf'].includes(folderOf(path));
  const isNeutral = (name) => ['record', 'judge', 'net', 'device', 'live'].includes(folderOf(name));
  expect(edgesWhere((name, path) => isNeutral(name) && isKind(path))).toEqual([]);
});

test('imports form no cycle', () => {
  const done = new Set();
  const cycles = [];
  const visit = (name, way) => {
    if (way.includes(name)) cycles.push([...way.slice(way.indexOf(name)), name].join(' > '));
    if (way.includes(name) || done.has(name)) return;
    for (const path of IMPORTS.get(name)) visit(path, [...way, name]);
    done.add(name);
  };
  for (const name of IMPORTS.keys()) visit(name, []);
  expect(cycles).toEqual([]);
});
