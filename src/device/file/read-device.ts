import { existsSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { fail, type Notify } from '../../base/errors.js';
import { LIMITS } from '../../base/limits.js';
import { nearest } from '../../base/nearest.js';
import { packagePath } from '../../base/package-files.js';
import { listed, quoted } from '../../base/wording.js';
import { documentOf, hasTopKey, mapping } from '../../config/shapes/mapping.js';
import { about, listOf, refuse, type Shape } from '../../config/shapes/shape.js';
import { Diagnostics } from '../../config/yaml/diagnostics.js';
import { readYamlFile } from '../../config/yaml/read-file.js';
import type { Node } from '../../config/yaml/tree.js';
import { treeOfObject } from '../../config/yaml/tree.js';
import type { StageSpec } from '../core/stage.js';
import { dropShape } from '../stages/drop.js';
import { firewallShape } from '../stages/firewall.js';
import { impairShape, readTcText } from '../stages/impair.js';
import { linkShape } from '../stages/link.js';
import { natShape } from '../stages/nat.js';
import { processorShape } from '../stages/processor.js';
import { routerShape } from '../stages/router.js';
import { tbfShape } from '../stages/tbf.js';
import { only } from './stage-shape.js';

const SHIPPED_FOLDER = 'devices';
/** What errors call a device that came as an object. */
const OBJECT_NAME = '<device>';

function stageKinds(): Record<string, Shape<StageSpec>> {
  return {
    impair: about('Delay, loss, copies, damage and reordering, in the words of tc-netem', impairShape()),
    link: about('A line of some rate, with a queue, for each pair and direction', linkShape()),
    processor: about('Cores that all ports share', processorShape()),
    router: about('Lowers the TTL, and fragments', routerShape()),
    firewall: about('Passes only the conversations that were opened forward', firewallShape()),
    nat: about('Translates forward sources, and back', natShape()),
    tbf: about('A token bucket, in the words of tc-tbf', tbfShape()),
    drop: about('Drops the packets whose numbers are listed', dropShape()),
  };
}

/** An item of the list. A stage that is not known is an error, since without it the device would be another. */
function anyStage(): Shape<StageSpec> {
  const kinds = stageKinds();
  const names = Object.keys(kinds);
  const expected = `a stage: ${listed(names, 'or')}`;
  const read = (node: Node, key: string, diagnostics: Diagnostics): StageSpec | undefined => {
    const { location } = node;
    if (node.kind === 'scalar' && names.includes(node.text))
      return kinds[node.text].read({ ...node, text: '' }, node.text, diagnostics);
    if (node.kind !== 'mapping' || node.entries.size === 0) return refuse(node, key, expected, diagnostics);
    const entries = [...node.entries];
    const [kind, { keyLocation, value }] = entries.find(([name]) => names.includes(name)) ?? entries[0];
    if (!names.includes(kind))
      return diagnostics.error(
        keyLocation,
        `found ${quoted(kind)}, expected ${expected}; the nearest is ${nearest(kind, names)}`,
      );
    const others = entries.filter(([name]) => name !== kind && name !== 'only');
    for (const [name, entry] of others) {
      const fix = names.includes(name) ? 'start each stage with a "-" of its own' : `indent it further than ${kind}`;
      diagnostics.error(entry.keyLocation, `found ${quoted(name)} beside ${kind}; ${fix}`);
    }
    const stage = others.length > 0 ? undefined : kinds[kind].read(value, kind, diagnostics);
    const beside = node.entries.get('only');
    const direction = beside && only.read(beside.value, 'only', diagnostics);
    if (direction && stage?.only) return diagnostics.error(beside.keyLocation, 'only is given twice; give it once');
    return stage && { ...stage, only: direction ?? stage.only, location };
  };
  const properties = { ...Object.fromEntries(names.map((name) => [name, kinds[name].schema])), only: only.schema };
  const oneOf = [{ enum: ['router', 'firewall'] }, ...names.map((name) => ({ type: 'object', required: [name] }))];
  const schema = { type: ['object', 'string'], properties, additionalProperties: false, oneOf };
  return { expected, schema, read };
}

export function deviceDocument(): Shape<StageSpec[]> {
  const body = mapping(
    { device: about('The stages, in the order in which a forward packet meets them', listOf(anyStage())) },
    ['device'],
  );
  const document = documentOf(body);
  return { ...document, read: (node, key, diagnostics) => document.read(node, key, diagnostics)?.values.device };
}

function readStages(root: Node, diagnostics: Diagnostics): StageSpec[] {
  const { location } = root;
  if (hasTopKey(root, ['cap_info', 'generator', 'port_limit', 'groups']))
    fail(
      'profile',
      'this is not a device file, which has a list of stages under "device"; give a profile with -f',
      location,
    );
  // The list may stand alone.
  const isList = root.kind === 'list' && !hasTopKey(root, ['device']);
  const top: Node = isList
    ? { kind: 'mapping', entries: new Map([['device', { keyLocation: location, value: root }]]), location }
    : root;
  const stages = deviceDocument().read(top, 'device file', diagnostics);
  return diagnostics.settle(stages && bounded(stages, diagnostics));
}

function bounded(stages: StageSpec[], diagnostics: Diagnostics): StageSpec[] | undefined {
  if (stages.length <= LIMITS.deviceStages) return stages;
  const message = `device: more than the limit of ${LIMITS.deviceStages} stages; merge some`;
  return diagnostics.error(stages[LIMITS.deviceStages].location, message);
}

/** The file itself or, for a bare name that does not exist, the shipped one. Its ending may be left out. */
export function findDeviceFile(name: string, notify: Notify): string {
  if (existsSync(name) || !['.', SHIPPED_FOLDER].includes(dirname(name))) return name;
  const file = packagePath(SHIPPED_FOLDER, `${basename(name, '.yaml').replaceAll('-', '_')}.yaml`);
  if (!existsSync(file)) return name;
  notify({ level: 'note', message: `${name} is not in the working directory; using the shipped ${file}` });
  return file;
}

export async function readDeviceFile(file: string, notify: Notify): Promise<StageSpec[]> {
  const diagnostics = new Diagnostics(notify);
  return readStages((await readYamlFile(file, 'device file', diagnostics)).root, diagnostics);
}

/** `data` has the keys of a device file, or is its list of stages. */
export function readDeviceObject(data: object, notify: Notify): StageSpec[] {
  return readStages(treeOfObject(data, OBJECT_NAME), new Diagnostics(notify));
}

export function readImpairFlag(text: string, notify: Notify): StageSpec[] {
  const diagnostics = new Diagnostics(notify);
  const stages = readTcText(text, { file: '--impair' }, diagnostics);
  return diagnostics.settle(stages && bounded(stages, diagnostics));
}
